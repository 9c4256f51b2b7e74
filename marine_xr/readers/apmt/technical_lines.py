"""The lines of technical, self-test and end-of-life files. `{name}` stands for a number."""

from __future__ import annotations

import re

SECTIONS = (
    *("SYSTEM", "GPS", "USER", "ACTIVATION", "PROFILE", "DATA", "POWER", "ALARM"),
    *("SENSOR_SUNA", "SENSOR_SBEPH", "SENSOR_UVP6", "SENSOR_FLTRIDER"),
)

# What stands between < and > may be absent.
_NUMBERS = {
    "SYSTEM": (
        "Pe offset={surface_pressure_offset} dbar",
        "Pi={internal_pressure} mbar",
        "Vbatt={battery_voltage} V",
        "Vbatt peak min={loaded_battery_voltage} V< ({loaded_battery_pressure} dbar)>",
        "Te air={external_temperature} degC",
        "Pe air={external_pressure} dbar",
        "Ti={internal_temperature} degC",
    ),
    "DATA": (
        "Upload={upload_size} KB of {upload_files} file(s) at {upload_rate} KB/min"
        "< in {upload_sessions} session(s)>",
        "Download=command file ({commands_accepted} accepted, {commands_refused} refused,"
        " {commands_unknown} unknown)",
        "Pattern={pattern_files} file<s>",
    ),
    "POWER": (
        "Pattern={pattern_duration} min",
        "Treatment={processing_share} %",
        "Measure={measuring_share} %",
        "EV/Pump={valve_duration}/{pump_duration} cs",
        "Transmission={transmission_duration} min",
        "GPS={gps_duration} s",
    ),
    "SENSOR_SUNA": (
        "Counters={suna_samples}/{suna_power_cycles}/{suna_errors}",
        "Power supply={suna_voltage} V/{suna_current} A",
    ),
    "SENSOR_SBEPH": (
        "First={ph_first_vref}/{ph_first_vk}/{ph_first_ik}/{ph_first_ib}"
        " at {ph_first_pressure} dbar",
        "Last={ph_last_vref}/{ph_last_vk}/{ph_last_ik}/{ph_last_ib} at {ph_last_pressure} dbar",
    ),
    "SENSOR_UVP6": ("Available space={uvp6_free_space} GB",),
    "SENSOR_FLTRIDER": ("Available space={fltrider_free_space} GB",),
}

# What follows "UTC=time name=", and the events that it is for. The first that fits is taken.
_EVENTS = (
    ("ascent", "{oil_volume} cm3 ({pump_actions}/{takeoff_actions})< from {pressure} dbar>"),
    ("ascent", "{oil_volume} cm3 ({pump_actions})"),
    ("", "{oil_volume} cm3< ({valve_actions})>< down to {pressure} dbar>"),
    ("", "{oil_volume} cm3 at {pressure} dbar"),
    (
        "",
        "{minimum_pressure}/{maximum_pressure} dbar ({valve_actions}/{pump_actions})"
        "< stability={setpoint_entries}/{setpoint_exits}>",
    ),
    ("", "{pressure} dbar"),
)

NUMBER = r"[-+]?\d{1,12}(?:[.,]\d{0,12})?(?:e[-+]?\d{1,2})?"


def _compile(form: str) -> re.Pattern[str]:
    pattern = re.escape(form).replace("<", "(?:").replace(">", ")?")
    pattern = pattern.replace(r"\ ", " ?").replace("=", " ?= ?")
    pattern = pattern.replace("degC", r"(?:deg|\S{1,2})?C")  # The degree sign, in any encoding.
    pattern = re.sub(r"\\\{(\w+)\\\}", lambda name: f"(?P<{name[1]}>{NUMBER})", pattern)
    return re.compile(pattern, re.IGNORECASE)


NUMBERS = {section: tuple(map(_compile, forms)) for section, forms in _NUMBERS.items()}
KEYS = {
    section: {form.partition("=")[0].lower() for form in forms} - {"download"}
    for section, forms in _NUMBERS.items()
}
EVENTS = tuple((start, _compile(form)) for start, form in _EVENTS)

STAMP = re.compile(r"UTC ?= ?(\d{4}|\d\d)[-/](\d\d)[-/](\d\d) (\d\d):(\d\d):(\d\d)(?!\d) ?(.*)")
FIX = re.compile(
    r"Lat ?= ?(\d\d)(\d\d[.,]\d+) ?([NS]) Long ?= ?(\d{3})(\d\d[.,]\d+) ?([EW])"
    rf"(?: Clock drift ?= ?({NUMBER}) ?s)?"
)
POINTS = re.compile(r"(\d{1,9}(?:/\d{1,9}){4,6})(?: points?)?")
MINUTES = _compile("{minutes} min")
