"""The `apmt` engine: a float's files as a group for each sensor, `technical` and `events`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import xarray as xr

from marine_xr.core.damage import Report
from marine_xr.core.datasets import Reading
from marine_xr.core.errors import FormatError
from marine_xr.core.layout import Array
from marine_xr.core.sources import Source
from marine_xr.readers.apmt import housekeeping, pressure, settings
from marine_xr.readers.apmt.calibration import calibrate
from marine_xr.readers.apmt.datasets import sensor_attributes, sensor_dataset
from marine_xr.readers.apmt.decoding import Table, tabulate
from marine_xr.readers.apmt.files import FloatFiles, find_files
from marine_xr.readers.apmt.layouts import SENSORS
from marine_xr.readers.apmt.matching import water_at
from marine_xr.readers.apmt.names import Profile
from marine_xr.readers.apmt.sensor_files import Options, SensorFile, read_sensor_files
from marine_xr.readers.apmt.technical import Event, Technical, read_reports


def read(
    source: Source,
    report: Report,
    *,
    sensor: str | None = None,
    dayfirst: bool | None = None,
    deployment: int | str | None = None,
    legacy_pressure: bool | None = None,
) -> Reading:
    """sensor: whose records a renamed .csv holds, such as "sbe41".

    dayfirst: whether 03/04/2024 in a .csv is in April.
    deployment: which of several floats to read, by its number or as its file names begin.
    legacy_pressure: whether the CTD's pressures were recorded with no 100 dbar offset.
    """
    _check_switches(dayfirst=dayfirst, legacy_pressure=legacy_pressure)
    sensor = _checked_sensor(sensor)
    files = find_files(source, report, deployment)
    options = Options(sensor, dayfirst, lone=len(source.parts) == 1)
    if options.lone and files.own[0].kind is None:
        expected = "a sensor's .hex or .csv, a technical file, _apmt.ini or _metadata.xml"
        raise FormatError(
            source.label, f"found no APMT tag or section; expected {expected}", "byte 0"
        )
    measured = files.of_kind("hex", "csv")
    sensors = read_sensor_files(measured, report, options)
    if options.lone and measured and not sensors:
        raise FormatError(source.label, f"found no records{report.reasons()}")
    reports = read_reports(files.of_kind("report"), report)
    housekeeping.check_points(reports, sensors, report)
    description = settings.read_description(files.of_kind("xml"), report)
    attributes = description.platform | settings.read_configuration(files.of_kind("ini"), report)
    life = _Life(files, sensors, reports, description, report, options, legacy_pressure)
    groups = life.groups()
    if not groups and not measured and (attributes or description.sensors):
        groups["technical"] = partial(xr.Dataset, attrs=life.described_sensors())
    return Reading(
        groups, {"serial_number": files.serial} | attributes if files.serial else attributes
    )


@dataclass
class _Life:
    """A float's files, read. Groups are built from them when asked for."""

    files: FloatFiles
    sensors: dict[str, list[SensorFile]]
    reports: list[Technical]
    description: settings.Description
    report: Report
    options: Options
    legacy_pressure: bool | None

    def groups(self) -> dict[str, Callable[[], xr.Dataset]]:
        groups: dict[str, Callable[[], xr.Dataset]]
        groups = {name: partial(self._sensor, name) for name in self.sensors}
        if self.reports:
            described = self.described_sensors()
            groups["technical"] = partial(housekeeping.technical_dataset, self.reports, described)
        if any(each.events for each in self.reports):
            groups["events"] = partial(housekeeping.events_dataset, self.reports)
        return groups

    def described_sensors(self) -> dict[str, str]:
        each = (sensor_attributes(*entry) for entry in self.description.sensors.items())
        return {name: value for attributes in each for name, value in attributes.items()}

    def _sensor(self, name: str) -> xr.Dataset:
        ctd = self._ctd if name == "sbe41" else None
        table = ctd[0] if ctd else tabulate(self.sensors[name], self.report)
        entries = self.description.of(name)
        calibrated = calibrate(name, table, entries, partial(self._water, table))
        dataset = sensor_dataset(table, calibrated, entries, self._fixes)
        if ctd:
            dataset.variables["pressure"].attrs["comment"] = ctd[1]
        return dataset

    def _water(self, table: Table) -> tuple[Array, Array] | None:
        return water_at(table, self._ctd[0]) if self._ctd else None

    @cached_property
    def _ctd(self) -> tuple[Table, str] | None:
        """The CTD's records, from beside the source if need be, and how its pressure was read."""
        files = self.sensors.get("sbe41")
        if not files:
            beside = [file for file in self.files.beside if file.kind in ("hex", "csv")]
            options = Options(None, self.options.dayfirst, lone=False)
            files = read_sensor_files(beside, self.report, options).get("sbe41")
        if not files:
            return None
        table = tabulate(files, self.report)
        described = pressure.is_legacy(self.description, set(self.sensors) != {"sbe41"})
        old = any(each.is_old for each in self.reports)
        return table, pressure.settle(table, self.legacy_pressure, described, old, self.report)

    @cached_property
    def _fixes(self) -> dict[Profile | None, Event]:
        """Each profile's fix. Failing its own, the first that an end-of-life file gives."""
        fixes: dict[Profile | None, Event] = {}
        for each in self.reports:
            name = each.file.name
            stands_in = name.subject != "autotest" and name.profile not in fixes
            if name.profile and (name.subject == "technical" or stands_in) and (fix := each.fix):
                fixes[name.profile] = fix
        return fixes


def _check_switches(**switches: object) -> None:
    for name, value in switches.items():
        if value is not None and not isinstance(value, bool):
            raise ValueError(f"{name} is {value!r}; expected True or False")


def _checked_sensor(sensor: object) -> str | None:
    names = dict.fromkeys(each.name for each in SENSORS.values())
    name = str(sensor).lower().replace("-", "_")
    if sensor is not None and name not in names:
        raise ValueError(f"sensor is {sensor!r}; expected one of {', '.join(names)}")
    return None if sensor is None else name
