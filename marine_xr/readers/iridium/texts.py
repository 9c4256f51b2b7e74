"""The envelopes that are text."""

from __future__ import annotations

from marine_xr.readers.iridium.recognition import MAIL, POSTS
from marine_xr.readers.iridium.sessions import Sessions


def read_text(envelope: str, text: str, file: str, sessions: Sessions) -> bool:
    """Add a file's sessions, and say whether it is an envelope at all."""
    # Each reader is imported when needed, because recognition comes through here.
    if envelope == POSTS:
        from marine_xr.readers.iridium.posts import read_posts

        return read_posts(text, file, sessions)
    if envelope == MAIL:
        from marine_xr.readers.iridium.mail import read_mail

        if read_mail(text, file, sessions):
            return True
    from marine_xr.readers.iridium.exports import read_export

    return read_export(text, file, sessions)
