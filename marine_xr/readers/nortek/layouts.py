"""The records of measurements, as in chapter 5 of Nortek's Integrator's Guide.

Velocities are left as counts here, since their scale is a bit of another field. So is a
pressure of four bytes, which are its high byte, a byte of another field, and its low word.
"""

from __future__ import annotations

from marine_xr.core.layout import Field, Layout, spare
from marine_xr.readers.nortek.framing import Id

_BATTERY = Field("battery_voltage", "<u2", scale=0.1)
# An instrument that has not worked out the speed of sound leaves it at zero.
_SOUND_SPEED = Field("sound_speed", "<u2", scale=0.1, missing=0)
_ATTITUDE = (
    Field("heading", "<i2", scale=0.1),
    Field("pitch", "<i2", scale=0.1),
    Field("roll", "<i2", scale=0.1),
)
_TEMPERATURE = Field("temperature", "<i2", scale=0.01)
_ATTITUDE_TO_TEMPERATURE = (
    *_ATTITUDE,
    Field("pressure", "<u4"),
    Field("status", "u1", at=25),
    spare(2),
    _TEMPERATURE,
)


def _sensors(analog_input2: bool) -> tuple[Field, ...]:
    return (
        Field("error", "<u2", at=10),
        Field("analog_input1", "<u2"),
        _BATTERY,
        Field("analog_input2", "<u2") if analog_input2 else _SOUND_SPEED,
        *_ATTITUDE_TO_TEMPERATURE,
    )


_MAGNETOMETER = (
    _SOUND_SPEED,
    Field("ensemble", "<u2"),
    Field("magnetic_field_counts", "<i2", shape={"instrument_axis": 3}),
)
_HR = (
    Field("milliseconds", "<u2", at=10),
    Field("error", "<u2"),
    _BATTERY,
    _SOUND_SPEED,
    *_ATTITUDE_TO_TEMPERATURE,
    Field("analog_input1", "<u2"),
    Field("analog_input2", "<u2"),
)
HR_SHAPE_AT = 34

# Where the velocities start, in each record that has a clock, the sensors and velocities.
VELOCITIES_AT = {
    Id.AQUADOPP: 30,
    Id.DIAGNOSTICS: 30,
    Id.AQUADOPP_MAGNETOMETER: 40,
    Id.PROFILER: 30,
    Id.HR_PROFILER: 54,
    Id.AWAC: 118,
    Id.CONTINENTAL: 118,
}
POINTS = (Id.AQUADOPP, Id.AQUADOPP_MAGNETOMETER, Id.DIAGNOSTICS)


def currents(record: int, beams: int, cells: int, analog_input2: bool = False) -> Layout:
    shape = {"beam": beams} if record in POINTS else {"beam": beams, "cell": cells}
    measured = (
        Field("velocity", "<i2", at=VELOCITIES_AT[Id(record)], shape=shape),
        Field("amplitude", "u1", shape=shape),
    )
    if record == Id.HR_PROFILER:
        return Layout(
            *measured,
            Field("correlation", "u1", shape=shape),
            Field("extended_velocity", "<i2", at=36, shape={"beam": min(beams, 3)}),
            Field("extended_amplitude", "u1", at=42, shape={"beam": min(beams, 3)}),
            Field("extended_correlation", "u1", at=45, shape={"beam": min(beams, 3)}),
            *_HR,
        )
    if record == Id.AQUADOPP_MAGNETOMETER:
        return Layout(*measured, *_sensors(True), *_MAGNETOMETER)
    return Layout(*measured, *_sensors(analog_input2))


def scour(cells: int, analog_input2: bool) -> Layout:
    # The guide's offsets contradict its sizes, which are followed here.
    return Layout(
        *_sensors(analog_input2),
        Field("beam_angle", "<i2", shape={"beam": 4}),
        Field("cell_length", "<u2", scale=0.001),
        spare(32),
        Field("amplitude", "u1", shape={"beam": 4, "cell": cells}),
    )


def diagnostics_header(beams: int) -> Layout:
    return Layout(
        Field("burst_length", "<u2", at=4),
        Field("diagnostics_cell", "<u2"),
        Field("noise_amplitude", "u1", at=8, shape={"beam": beams}),
        Field("processing_magnitude", "<u2", at=12, shape={"beam": beams}),
        Field("beam_distance_counts", "<u2", at=20, shape={"beam": beams}),
    )


VECTOR_HEADER = Layout(
    Field("burst_length", "<u2", at=10),
    Field("noise_amplitude", "u1", at=12, shape={"beam": 3}),
    Field("noise_correlation", "u1", at=16, shape={"beam": 3}),
)
VECTOR = Layout(
    Field("split_input2", "<u4", at=2),  # Its low byte, two others, and its high byte.
    Field("ensemble", "u1", at=3),  # The guide gives it two bytes.
    Field("pressure", "<u4"),
    Field("analog_input1", "<u2"),
    Field("velocity", "<i2", shape={"beam": 3}),
    Field("amplitude", "u1", shape={"beam": 3}),
    Field("correlation", "u1", shape={"beam": 3}),
)
VECTOR_SYSTEM = Layout(
    spare(10),
    _BATTERY,
    _SOUND_SPEED,
    *_ATTITUDE,
    _TEMPERATURE,
    Field("error", "u1"),
    Field("status", "u1"),
    Field("analog_input", "<u2"),
)

_STANDARD_GRAVITY = 9.80665
_AXES = {"instrument_axis": 3}
_ACCELERATION = Field("acceleration", "<f4", shape=_AXES, scale=_STANDARD_GRAVITY)
_ANGULAR_RATE = Field("angular_rate", "<f4", shape=_AXES)
_DELTA_ANGLE = Field("delta_angle", "<f4", shape=_AXES)
_DELTA_VELOCITY = Field("delta_velocity", "<f4", shape=_AXES, scale=_STANDARD_GRAVITY)
_MAGNETIC_FIELD = Field("magnetic_field", "<f4", shape=_AXES)
_MATRIX = Field("attitude_matrix", "<f4", shape={"instrument_axis": 3, "earth_axis": 3})
IMU_TYPE_AT = 5
IMU = {
    kind: Layout(
        Field("ensemble", "u1", at=4),
        spare(1),
        *fields,
        Field("imu_timer", "<u4", scale=1 / 62500),
    )
    for kind, fields in {
        0xC3: (_DELTA_ANGLE, _DELTA_VELOCITY, _MATRIX),
        0xCC: (_ACCELERATION, _ANGULAR_RATE, _MAGNETIC_FIELD, _MATRIX),
        0xD2: (_ACCELERATION, _ANGULAR_RATE, _MAGNETIC_FIELD),
        0xD3: (_DELTA_ANGLE, _DELTA_VELOCITY, _MAGNETIC_FIELD),
    }.items()
}

_THREE = {"beam": 3}
WAVE_HEADER = Layout(
    Field("burst_length", "<u2", at=10),
    Field("blanking_counts", "<u2"),
    _BATTERY,
    _SOUND_SPEED,
    *_ATTITUDE,
    Field("profile_pressure_min", "<u2", scale=0.001),
    Field("profile_pressure_max", "<u2", scale=0.001),
    _TEMPERATURE,
    Field("cell_size_counts", "<u2"),
    Field("noise_amplitude", "u1", shape=_THREE),
    Field("vertical_noise_amplitude", "u1"),
    Field("processing_magnitude", "<u2", shape=_THREE),
    Field("vertical_processing_magnitude", "<u2"),
)


def wave_sample(record: int, vertical_beam: str | None) -> Layout:
    """`vertical_beam` says what the AWAC's fourth beam measures: "surface" or "velocity"."""
    vertical = {
        None: (),
        "surface": (
            Field("ast_distance1", "<u2", at=6, scale=0.001),
            Field("ast_distance2", "<u2", at=16, scale=0.001),
            Field("ast_quality", "u1", at=21),
        ),
        "velocity": (
            Field("vertical_beam_velocity", "<i2", at=16, scale=0.001),
            Field("vertical_beam_amplitude", "u1", at=21),
        ),
    }[vertical_beam]
    suv = (
        Field("heading", "<i2", at=2, scale=0.1),
        # The guide gives 0.1 or 0.2 degrees a count, and no way to tell which.
        Field("pitch_counts", "i1", at=8),
        Field("roll_counts", "i1"),
    )
    return Layout(
        Field("pressure", "<u2", at=4, scale=0.001),
        Field("velocity", "<i2", at=10, shape=_THREE),
        Field("amplitude", "u1", at=18, shape=_THREE),
        *vertical,
        *(suv if record == Id.WAVE_SUV else [Field("analog_input1", "<u2", at=8)]),
    )


def stage(cells: int) -> Layout:
    return Layout(
        Field("amplitude", "u1", at=6, shape=_THREE),
        Field("pressure", "<u2", at=10, scale=0.001),
        Field("ast_distance1", "<u2", scale=0.001),
        Field("ast_quality", "<u2"),
        _SOUND_SPEED,
        Field("ast_distance2", "<u2", scale=0.001),
        Field("velocity", "<i2", at=22, shape=_THREE),
        Field("ast_amplitude", "u1", at=32, shape={"ast_cell": cells}),
    )


def vectrino(slots: int, beams: int) -> Layout:
    return Layout(
        Field("status", "u1", at=2),
        Field("ensemble", "u1"),
        Field("velocity", "<i2", at=4, shape={"beam": beams}),
        Field("amplitude", "u1", at=4 + 2 * slots, shape={"beam": beams}),
        Field("correlation", "u1", at=4 + 3 * slots, shape={"beam": beams}),
    )


_DISTANCE = (Field("boundary_distance", "<i2", scale=0.0001), Field("boundary_quality", "<i2"))
VECTRINO_DISTANCE = Layout(spare(4), _TEMPERATURE, _SOUND_SPEED, *_DISTANCE)
VECTRINO_HEADER = Layout(
    spare(4),
    *_DISTANCE,
    Field("lag1", "<u2"),
    Field("lag2", "<u2"),
    Field("noise_amplitude", "u1", shape={"beam": 4}),
    Field("noise_correlation", "u1", shape={"beam": 4}),
    _TEMPERATURE,
    _SOUND_SPEED,
    Field("volume_amplitude", "u1", shape={"beam": 4}),
    Field("boundary_amplitude", "u1", shape={"beam": 4}),
    Field("lag1_amplitude", "u1", shape={"beam": 4}),
    Field("lag2_amplitude", "u1", shape={"beam": 4}),
)
