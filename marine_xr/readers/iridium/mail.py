"""E-mails from the Iridium gateway and from RockBLOCK, alone or in a mailbox."""

from __future__ import annotations

import binascii
import re
from collections.abc import Iterator
from itertools import pairwise

from marine_xr.readers.iridium.hexadecimal import from_hex
from marine_xr.readers.iridium.senders import attachment_name
from marine_xr.readers.iridium.sessions import Sessions

Fields = dict[str, str]
Attachment = tuple[str, bytes | None]

_LABELS = {
    "IMEI": "imei",
    "MOMSN": "momsn",
    "Time of Session (UTC)": "session_time",
    "Transmit Time": "session_time",
    "Session Status": "status",
    "Iridium Session Status": "status",
    "Message Size (bytes)": "size",
    "Unit Location": "location",
    "Iridium Latitude": "latitude",
    "Iridium Longitude": "longitude",
    "CEPradius": "cep_radius",
    "Iridium CEP": "cep_radius",
    "Data": "data",
}
_CELLS = ("imei", "momsn", "session_time", "status", "latitude", "longitude", "cep_radius")
_MONTHS = {
    name: f"{number:02}"
    for number, name in enumerate(re.findall("...", "JanFebMarAprMayJunJulAugSepOctNovDec"), 1)
}
_FIELD = re.compile(rf"\n[> \t]*({'|'.join(map(re.escape, _LABELS))}) ?[:=][ \t]*(.*)")
_MOMSN = re.compile(r"\nMOMSN: *(\d*)")
_SUBJECT = re.compile(r"SBD Msg From Unit:\s*(\d{15})(?!\d)")
_LOCATION = re.compile(r"Lat *= *(\S+) +Long? *= *(\S+)")
_CTIME = re.compile(r"\w{3} (\w{3}) +(\d\d?) (\d\d:\d\d:\d\d) (\d{4})")
_ATTACHED = re.compile(r'filename="?([^"\n;]{1,200}).*\n(?:.+\n){0,8}\n([A-Za-z0-9+/=\n]*)')
_USUAL = re.compile(
    r"\nMOMSN: (\d+)\nMTMSN: \d+\n"
    r"Time of Session \(UTC\): \w{3} (\w{3}) +(\d\d?) (\d\d:\d\d:\d\d) (\d{4})\n"
    r"Session Status: (0[012]) .*\nMessage Size \(bytes\): (\d{1,4})\n++"
    r"(?:Unit Location: Lat = (\S+) Long = (\S+)\nCEPradius = (\d+)\n++)?"
    r'--.*\n(?:Content-T.*\n)*+Content-Disposition: attachment; filename="(\d{15})_\d+\.sbd"\n'
    r"(?:[CM].*\n)*+\n([A-Za-z0-9+/=\n]*+)--.*--\s*+\Z",
    re.ASCII,
)
_NO_DATA = re.compile(r"\n[> \t]*No Data[ \t]*$", re.IGNORECASE | re.MULTILINE)
_WRAPPED = re.compile(
    r"(?m)\n[> \t]*Data ?:([> \t\n]*+[0-9A-Fa-f]{16,}+(?:\n[> ]*+[0-9A-Fa-f]++$)*)$"
)
_FILE_NAME = re.compile(r"\.(sbd|bin)$", re.IGNORECASE)
_TO_GATEWAY = re.compile(r"\nTo:.{0,200}data@sbd\.|Mobile Terminated Message")


class _Unreadable(Exception):
    """A session's e-mail has lost its payload."""


def read_mail(text: str, file: str, sessions: Sessions) -> bool:
    """Add the sessions in one e-mail or many, and say whether any is from a gateway."""
    report = sessions.report
    lines: list[int] = []
    payloads: list[bytes] = []
    cells: list[str] = []
    lost = others = 0
    for line, mail in _split("\n" + text.replace("\xa0", " ")):
        try:
            inside = _usual(mail) or [
                ([fields.get(name, "") for name in _CELLS], payload)
                for fields, payload in _sessions(mail)
            ]
        except _Unreadable as error:
            report.damage("unreadable_messages", file, f"line {line}", str(error))
            lost += 1
            continue
        for envelope, payload in inside:
            lines.append(line)
            payloads.append(payload)
            cells += envelope
        if not inside and _TO_GATEWAY.search(mail):
            report.note("messages_to_device")
        elif not inside:
            others += 1
    if lines:
        columns = {name: cells[at :: len(_CELLS)] for at, name in enumerate(_CELLS)}
        sessions.add(file, "line", lines, payloads, **columns)
        report.note("other_mails", others)
    return bool(lines or lost)


def _usual(mail: str) -> list[tuple[list[str], bytes]]:
    """The session of a sound e-mail just as the gateway lays it out, which one match reads."""
    if not (match := _USUAL.search(mail)):
        return []
    momsn, month, day, clock, year, status, size, *place, imei, body = match.groups("")
    payload = _from_base64(body)
    if payload is None or len(payload) != int(size) or month not in _MONTHS:
        return []
    if f"Unit: {imei}\n" not in mail or "filename" in mail[: match.start()]:
        return []
    time = f"{year}-{_MONTHS[month]}-{day.zfill(2)}T{clock}"
    return [([imei, momsn, time, status, *place], payload)]


def _split(text: str) -> Iterator[tuple[int, str]]:
    """Each e-mail, after a line end, with the number of its first line."""
    line = 1
    for start, end in pairwise([0, *_later_starts(text), len(text)]):
        mail = text[start:end]
        yield line, mail
        line += mail.count("\n")


def _later_starts(text: str) -> Iterator[int]:
    marks = [match.start() for match in re.finditer(r"\nFrom (?=\S++ .*?\d\d:\d\d)", text)]
    for start, end in pairwise([0, *marks, len(text)]):
        if start:
            yield start
        # E-mails joined without "From " lines. One with text and HTML states its MOMSN twice.
        if text.count("\nMOMSN:", start, end) > 1:
            for last, this in pairwise(_MOMSN.finditer(text, start, end)):
                subject = text.rfind("\nSubject:", last.end(), this.start())
                imei = text.rfind("\nIMEI:", last.end(), this.start())
                if subject >= 0 or last[1] != this[1]:
                    yield next(at for at in (subject, imei, this.start()) if at >= 0)


def _sessions(mail: str) -> list[tuple[Fields, bytes]]:
    # The standard library takes twenty times as long, so it gets only what is not plain.
    if "quoted-printable" not in mail:
        fields, attachments = _fields(mail), _plain_attachments(mail)
        sizes = [str(len(content or b"")) for _, content in attachments] or ["0"]
        if "momsn" in fields and ("data" in fields or sizes == [fields.get("size")]):
            return _join(fields, attachments)
    text, attachments = _parse(mail)
    fields = _fields(text)
    if "momsn" in fields:
        return _join(fields, attachments)
    if _TO_GATEWAY.search(mail):
        return []
    if named := [each for each in attachments if attachment_name(each[0])[0]]:
        return _join(fields, named)
    if _SUBJECT.search(text) or "size" in fields:
        raise _Unreadable("the gateway's e-mail has neither a MOMSN nor an attachment")
    return []


def _join(fields: Fields, attachments: list[Attachment]) -> list[tuple[Fields, bytes]]:
    """The payloads of an e-mail, each with its envelope."""
    if "data" in fields and not attachments:
        data = fields["data"]
        attachments = [("", b"" if data.lower() == "no data" else from_hex(data))]
    if len(attachments) > 1:  # The text cannot be about all of them.
        return [session for each in attachments for session in _join({}, [each])]
    name, payload = attachments[0] if attachments else ("", b"")
    if payload is None:
        raise _Unreadable("the payload is not valid base64 or hexadecimal")
    failed = fields.get("status", "") in ("10", "12", "13", "14", "15")
    if not failed and not attachments and "size" not in fields:
        raise _Unreadable("the e-mail ends before its payload")
    if not failed and fields.get("size", str(len(payload))) != str(len(payload)):
        found = f"an attachment of {len(payload)} bytes" if attachments else "no attachment"
        raise _Unreadable(f"found {found}; the e-mail announces {fields['size'][:20]} bytes")
    imei, momsn = attachment_name(name)
    if imei and fields.get("imei", imei) != imei:
        raise _Unreadable(f"the e-mail is from {fields['imei'][:20]}, its attachment from {imei}")
    return [({"imei": imei, "momsn": momsn} | fields, payload)]


def _fields(text: str) -> Fields:
    fields = {_LABELS[label]: value.strip() for label, value in reversed(_FIELD.findall(text))}
    if subject := _SUBJECT.search(text):
        fields["imei"] = subject[1]
    if "data" in fields and (wrapped := _WRAPPED.search(text)):
        fields["data"] = re.sub(r"[>\s]", "", wrapped[1])
    elif "imei" in fields and "size" not in fields and _NO_DATA.search(text):
        fields.setdefault("data", "")
    if location := _LOCATION.match(fields.get("location", "")):
        fields["latitude"], fields["longitude"] = location.groups()
    if "status" in fields:
        fields["status"] = fields["status"].partition(" ")[0]
    time = fields.get("session_time", "").removesuffix(" UTC").removesuffix("Z")
    if (parts := _CTIME.fullmatch(time)) and parts[1] in _MONTHS:
        time = f"{parts[4]}-{_MONTHS[parts[1]]}-{parts[2]:0>2}T{parts[3]}"
    fields["session_time"] = time
    return fields


def _plain_attachments(mail: str) -> list[Attachment]:
    found = _ATTACHED.findall(mail)
    return [(name, _from_base64(body)) for name, body in found if _FILE_NAME.search(name)]


def _from_base64(text: str) -> bytes | None:
    try:
        return binascii.a2b_base64("".join(text.split()), strict_mode=True)
    except ValueError:
        return None


def _parse(mail: str) -> tuple[str, list[Attachment]]:
    """The subjects and text of an e-mail, with their transfer encodings undone, and its files."""
    import email
    import html

    texts, attachments = [""], []
    try:
        for part in email.message_from_bytes(mail.lstrip().encode(errors="replace")).walk():
            texts.append(str(part.get("Subject", "")))
            name, content = part.get_filename() or "", part.get_payload(decode=True)
            if not isinstance(content, bytes):
                continue
            if _FILE_NAME.search(name):
                coded = str(part.get("Content-Transfer-Encoding")).strip().lower() == "base64"
                attachments.append(
                    (name, _from_base64(str(part.get_payload())) if coded else content)
                )
            elif part.get_content_type() == "text/html":
                texts.append(html.unescape(re.sub(r"<[^<>]*>", "\n", content.decode("latin-1"))))
            elif part.get_content_maintype() == "text":
                texts.append(content.decode("latin-1"))
    except (RecursionError, ValueError, LookupError, TypeError) as error:
        raise _Unreadable(f"the e-mail is malformed ({type(error).__name__})") from None
    # An e-mail that has lost its MIME headers is all text to the library.
    if not attachments and not _fields("\n".join(texts)).get("momsn"):
        texts.append(mail)
    return "\n".join(texts), attachments or _plain_attachments(mail)
