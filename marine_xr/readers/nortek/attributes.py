"""A configuration in words and physical units, as the attributes of a source."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from marine_xr.readers.nortek.clocks import clock
from marine_xr.readers.nortek.configuration import Configuration, text

_POWER_LEVELS = ("high", "high-", "low+", "low")
_WAVE_METHODS = {1: "PUV", 2: "SUV", 3: "MLM", 4: "MLMST"}


def attributes(joined: Sequence[Configuration], model: str) -> dict[str, Any]:
    """Those of equal configurations, which may differ in their names and comments."""
    config = joined[0]
    found = {"instrument": f"Nortek {model}", "coordinate_system": config.frame}
    if config.hardware:
        found |= _hardware(config, config.hardware)
    if config.head:
        found |= _head(config, config.head)
    if config.user:
        found |= _user(config, config.user)
        found |= _velocimeter(config) if model in ("Vector", "Vectrino") else _averaging(config)
        # The guide gives the comments 80 bytes; Nortek's software lets them run on.
        for name, at, size in (("deployment_name", 40, 6), ("deployment_comments", 256, 128)):
            texts = dict.fromkeys(text(each.user, at, size) for each in joined)
            found[name] = "\n".join(filter(None, texts)) or None
    return {name: value for name, value in found.items() if value is not None}


def _hardware(config: Configuration, record: bytes) -> dict[str, Any]:
    prolog = text(record, 14, 4)
    return {
        "serial_number": config.serial_number,
        "firmware_version": text(record, 42, 4),
        "hardware_revision": config["hardware_revision"],
        "pic_version": config["pic_version"],
        "board_configuration": f"0x{config['board']:04x}",
        "board_frequency": _known(config["board_frequency"]),
        "recorder_bytes": (_known(config["recorder_blocks"]) or 0) * 65536 or None,
        "velocity_range": "high" if config.bit("hardware_status", 0) else "normal",
        "prolog_id": config["prolog_id"] if prolog else None,
        "prolog_firmware_version": prolog,
    }


def _head(config: Configuration, record: bytes) -> dict[str, Any]:
    angles = np.frombuffer(record, "<i2", 4, 22)[: config["head_beams"]]
    return {
        "head_serial_number": text(record, 10, 12),
        "head_frequency": config["head_frequency"],
        "head_type": config["head_type"],
        "head_beams": config["head_beams"],
        "beam_angles": angles.copy() if angles.any() else None,
        "pressure_sensor": _yes(config.bit("sensors", 0)),
        "compass": _yes(config.bit("sensors", 1)),
        "tilt_sensor": _yes(config.bit("sensors", 2)),
        "tilt_sensor_mounting": "down" if config.bit("sensors", 3) else "up",
    }


def _user(config: Configuration, record: bytes) -> dict[str, Any]:
    start = clock(np.frombuffer(record, np.uint8)[None, 48:54])[0]
    version = config["software_version"]
    inputs = {config["analog_address"] >> shift & 15 for shift in (0, 4, 8, 12)} - {0}
    return {
        "deployment_start": str(start.astype("M8[us]").astype("M8[s]")) if start >= 0 else None,
        "software_version": f"{version // 10000}.{version // 100 % 100:02}.{version % 100:02}",
        "wrap_mode": _yes(config["wrap"]),
        "configured_salinity": config["salinity"] / 10,
        "sound_speed_source": "fixed" if config.bit("mode", 0) else "measured",
        "power_level": _POWER_LEVELS[config["timing_control"] >> 5 & 3],
        "analog_inputs": " ".join(map(str, sorted(inputs))) or "none",
        "analog_power_output": _yes(config.bit("mode", 8)),
        "compass_interval": config["compass_interval"],
        "pings_per_burst": config["pings"],
        "timing_counts": np.array([config[f"t{number}"] for number in range(1, 6)], np.int32),
    }


def _velocimeter(config: Configuration) -> dict[str, Any]:
    bursts = config["burst_samples"]
    return {
        "samples_per_burst": bursts or None,
        "burst_interval": config["measurement_interval"] if bursts else None,
        "sample_on_sync": _yes(config.bit("timing_control", 8)),
        "start_on_sync": _yes(config.bit("timing_control", 9)),
    }


def _averaging(config: Configuration) -> dict[str, Any]:
    found = {
        "measurement_interval": config["measurement_interval"],
        "average_interval": config["average_interval"],
    }
    if config.bit("mode", 1):
        found["burst_interval"] = config["diagnostics_interval"]
        if config["wave_samples"]:
            found["wave_samples"] = config["wave_samples"]
            found["wave_cell_position"] = "dynamic" if config.bit("wave_mode", 1) else "fixed"
            found["wave_processing_method"] = _WAVE_METHODS.get(config["wave_method"])
        else:
            found["diagnostics_samples"] = config["diagnostics_samples"]
            found["diagnostics_pings"] = config["diagnostics_pings"]
    return found


def _known(word: int) -> int | None:
    return None if word == 0xFFFF else word


def _yes(flag: object) -> str:
    return "yes" if flag else "no"
