"""The rules of the Argo data centres' format checker for real-time profile files.

It reads the format descriptions in the shared data, and nothing of the writer's own layout.
"""

import datetime
import json
import re
from functools import cache

import netCDF4
import numpy as np

from tests.support.shared import shared_path

ANY, FORBIDDEN = object(), object()
TYPES = {"char": "S1", "int": "i4", "short": "i2", "float": "f4", "double": "f8"}
LEVELS = ("N_PROF", "N_LEVELS")
FLAG = {"long_name": "quality flag", "conventions": "Argo reference table 2", "_FillValue": " "}


def read(path):
    """Each variable as it is stored, except that characters are joined and stripped."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        found = {}
        for name, variable in file.variables.items():
            values = variable[:]
            if variable.dtype == "S1":
                if re.match("STRING|DATE_TIME", variable.dimensions[-1]):
                    values = values.view(f"S{values.shape[-1]}")[..., 0]
                values = np.strings.strip(np.strings.decode(values))
            found[name] = values
        return found


def problems(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        if found := list(_structure(file)):
            return found
        fills = {name: each._FillValue for name, each in file.variables.items()}
    values = read(path)
    return [*_identity(path, values), *_dates(values), *_levels(values, fills)]


def _text(name):
    return shared_path("archive", "argo", "spec", name).read_text(encoding="utf-8")


@cache
def table(name, key="skos:altLabel"):
    """The definitions of a reference table's current entries, by code or by label."""
    entries = json.loads(_text(f"NVS/{name}.jsonld"))["@graph"]
    current = [each for each in entries if each.get("owl:deprecated") == "false"]
    plain = lambda value: value["@value"] if isinstance(value, dict) else value  # noqa: E731
    return {plain(each[key]): plain(each.get("skos:definition")) for each in current}


def _value(text):
    if text.startswith('"'):
        return ANY if text.startswith('"<+>') else text[1:-1]
    return netCDF4.default_fillvals["f8"] if text == "NC_FILL_DOUBLE" else float(text.rstrip("f"))


@cache
def _description(kind):
    """Dimensions, global attributes, (types, dimensions, attributes) by variable, and options."""
    cdl = re.sub(r"(?m)^//.*", "", _text(f"argo-{kind}-spec-v3.1.cdl"))
    dims = dict(re.findall(r"(?m)^\s*(\w+) *= *(\w+);", cdl))
    attributes = {}
    for owner, name, value in re.findall(r'(?m)^\s*(\w*):(\w+) = ("[^"]*"|[^;]*)', cdl):
        attributes.setdefault(owner, {})[name] = _value(value)
    variables = {
        name: (types.split("_or_"), tuple(re.split(", *", shape.strip())), attributes[name])
        for types, name, shape in re.findall(r"(?m)^\s*(\w+) (\w+) ?\((.*)\) *;", cdl)
    }
    optional = set(re.findall(r"(?m)^\w+", _text(f"argo-{kind}-spec-v3.1.opt")))
    return dims, attributes[""], variables, optional


def _parameter(name, is_bio):
    """The variables that must come with a parameter; none if it has no place in such a file."""
    pairs = re.findall(r"(\w+):([^;{}]+)[;}]", table("R03")[name].partition("Local_")[2])
    entry = dict(pairs)
    if entry["category"].endswith("b") != is_bio and name != "PRES":
        return {}
    own = {"_FillValue": _value(entry["fill_value"]), "C_format": ANY, "FORTRAN_format": ANY}
    own["units"] = entry["units"]
    long_name = re.search(r"long_name \| (.*)", _text("argo-physical_params-spec-v3.1.aux"))[1]
    error = {**own, "long_name": long_name, "comment": FORBIDDEN}
    for key in ("long_name", "standard_name", "valid_min", "valid_max"):
        convert = _value if key.startswith("valid") else str
        own[key] = FORBIDDEN if entry[key] == "-" else convert(entry[key])
    types = [entry["data_type"]]
    found = {name: (types, LEVELS, {**own, "axis": "Z"} if name == "PRES" else own)}
    if is_bio and name == "PRES":
        return found
    grade = {"long_name": f"Global quality flag of {name} profile", "_FillValue": " "}
    grade["conventions"] = "Argo reference table 2a"
    found[f"PROFILE_{name}_QC"] = ["char"], ("N_PROF",), grade
    found[f"{name}_QC"] = ["char"], LEVELS, FLAG
    if not entry["category"].startswith("i"):
        found[f"{name}_ADJUSTED"] = types, LEVELS, own
        found[f"{name}_ADJUSTED_QC"] = ["char"], LEVELS, FLAG
        found[f"{name}_ADJUSTED_ERROR"] = types, LEVELS, error
    return found


def _structure(file):
    is_bio = file["DATA_TYPE"][:].tobytes().startswith(b"B-")
    dims, attributes, variables, optional = _description("b_profile" if is_bio else "profile")
    for name in {"PRES", *([] if is_bio else ["TEMP"]), *(file.variables.keys() & table("R03"))}:
        variables = variables | _parameter(name, is_bio)
    held, described = {*file.dimensions, *file.variables}, {*dims, *variables}
    yield from (f"{name} is not in the format" for name in held - described)
    yield from (f"{name} is absent" for name in described - held - optional)
    for name in dims.keys() & file.dimensions:
        dim = file.dimensions[name]
        size = "UNLIMITED" if dim.isunlimited() else str(len(dim))
        if not len(dim) or (dims[name] != size and dims[name] != "_unspecified_"):
            yield f"{name} has the size {size}"
    yield from _attributes("the file", file, attributes)
    for name in variables.keys() & file.variables:
        (types, shape, attributes), variable = variables[name], file[name]
        if variable.dtype not in [np.dtype(TYPES[each]) for each in types]:
            yield f"{name} has the type {variable.dtype}"
        if not re.fullmatch(",".join(f"({dim})" for dim in shape), ",".join(variable.dimensions)):
            yield f"{name} has the dimensions {variable.dimensions}"
        if variable.dtype == "S1" and b"\0" in variable[:].tobytes():
            yield f"{name} holds a NUL"
        yield from _attributes(name, variable, attributes)


def _attributes(label, owner, described):
    for name, expected in described.items():
        found = owner.__dict__.get(name, FORBIDDEN)
        found = found.decode() if isinstance(found, bytes) else found
        if isinstance(expected, float):
            fits = getattr(found, "dtype", None) == owner.dtype and found == expected
        else:
            fits = found is not FORBIDDEN if expected is ANY else found == expected
        if not fits:
            yield f"{label} has {name} = {found!r}"


def _identity(path, values):
    allowed = {
        "DATA_TYPE": ["Argo profile", "B-Argo profile"],
        **dict.fromkeys(["FORMAT_VERSION", "HANDBOOK_VERSION", "REFERENCE_DATE_TIME"]),
        "DIRECTION": ["A", "D"],
        "DATA_MODE": ["R"],
        "DATA_STATE_INDICATOR": table("R06").keys() - {"2C", "2C+"},
        "WMO_INST_TYPE": table("R08"),
        "POSITIONING_SYSTEM": table("R09"),
        "PLATFORM_TYPE": table("R23"),
        "JULD_QC": table("RD2"),
        "POSITION_QC": table("RD2"),
    }
    for name, codes in allowed.items():
        codes = codes or re.findall(rf'//@ {name} *= "(.*)"', _text("argo-profile-spec-v3.1.cdl"))
        if not set(np.ravel(values[name])) <= set(codes):
            yield f"{name} is {values[name]}"
    prefix = "BR" if values["DATA_TYPE"] == "B-Argo profile" else "R"
    each = zip(values["PLATFORM_NUMBER"], values["CYCLE_NUMBER"], values["DIRECTION"], strict=True)
    names = {f"{prefix}{wmo}_{cycle:03}{'D' * (way == 'D')}.nc" for wmo, cycle, way in each}
    if names != {path.name} or not re.match(r"B?R([1-9]\d{4}|[1-9]9\d{5})_", path.name):
        yield f"the name should be {names}"
    for row, scheme in enumerate(values["VERTICAL_SAMPLING_SCHEME"]):
        is_known = re.sub(r" \[.*\]$", "", scheme) in table("R16", "skos:prefLabel")
        if not is_known or scheme.startswith("Primary") != (row == 0):
            yield f"profile {row} has the scheme {scheme!r}"


def _dates(values):
    def days(text):
        date = datetime.datetime.strptime(str(text), "%Y%m%d%H%M%S")
        return (date - datetime.datetime(1950, 1, 1)) / datetime.timedelta(1)

    now = days(f"{datetime.datetime.now(datetime.UTC):%Y%m%d%H%M%S}")
    created, updated = days(values["DATE_CREATION"]), days(values["DATE_UPDATE"])
    others = [*values["HISTORY_DATE"].ravel(), *values["SCIENTIFIC_CALIB_DATE"].ravel()]
    if not max(created, *(days(each) for each in others if each)) <= updated <= now:
        yield "DATE_UPDATE is out of order"
    for row in np.flatnonzero(np.isin(values["JULD_QC"], list("01258"))):
        time, fixed = values["JULD"][row], values["JULD_LOCATION"][row]
        if not days("19970101000000") <= time <= created:
            yield f"JULD is {time}"
        if (fixed != 999999 or values["LATITUDE"][row] != 99999) and not abs(fixed - time) <= 2:
            yield f"JULD_LOCATION is {fixed}"


def _levels(values, fills):
    is_bio = values["DATA_TYPE"] == "B-Argo profile"
    parameters = values.keys() & table("R03")
    if not set(["PRES"] if is_bio else ["PRES", "TEMP"]) <= set(values["STATION_PARAMETERS"][0]):
        yield "the first profile lacks a required parameter"
    for row, names in enumerate(values["STATION_PARAMETERS"]):
        listed = [name for name in names if name]
        filled = {name for name in parameters if (values[name][row] != fills[name]).any()}
        if len(set(listed)) < len(listed) or not filled <= set(listed) <= parameters:
            yield f"profile {row} lists {listed}"
        if is_bio and list(values["PARAMETER_DATA_MODE"][row]) != ["R" * bool(n) for n in names]:
            yield f"profile {row} has the wrong PARAMETER_DATA_MODE"
        for name in parameters.intersection(listed):
            if not np.isfinite(values[name][row]).all():
                yield f"{name} is not finite"
            if f"{name}_QC" in values:
                yield from _flags(name, values, row, fills[name], is_bio)
    for name in (name for name in values if "_ADJUSTED" in name):
        if (values[name] != ("" if name.endswith("_QC") else fills[name])).any():
            yield f"{name} is not empty"


def _flags(name, values, row, fill, is_bio):
    flags, present = values[f"{name}_QC"][row], values[name][row] != fill
    untested = {"0"} if is_bio or name == "MTIME" else set()
    if set(flags[present]) - {*"1234", *untested} or set(flags[~present]) - {"", "9", *untested}:
        yield f"{name}_QC does not fit the values"
    counted = [flag for flag in flags if flag not in ("", "9")]
    good = sum(flag in "1258" for flag in counted)
    expected = ""
    if set(counted) - {"0"}:
        expected = "EDCBA"[4 * good // len(counted)] if good else "F"
    if values[f"PROFILE_{name}_QC"][row] != expected:
        yield f"PROFILE_{name}_QC should be {expected!r}"
