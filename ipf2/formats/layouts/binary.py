"""Big-endian binary records, read and written from a table of fields.

The field groups and flag words at the end are shared by the L1b and the L2. They follow ESA's PROD-FMT
(CS-RS-ACS-GS-5106) and IODD (CS-IS-MSL-GS-2001).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Confidence, Instrument, Model
from ipf2.core.table import Floats
from ipf2.formats.layouts.codec import (
    ATTITUDE,
    CENTI,
    MICRO,
    MM,
    NO_MOMENT,
    NO_NOISE,
    POSITION,
    STACKED,
    Code,
    Codec,
    Columns,
    Flags,
    Number,
    Overflows,
    bits,
    encode_word,
)

_MICROSECONDS_PER_DAY = 86_400 * 10**6
_TIME_STAMP = np.dtype([("day", ">i4"), ("second", ">u4"), ("microsecond", ">u4")])


@dataclass(frozen=True)
class Field:
    """A record's field: an integer of NumPy type `kind`, such as `i4` or `3i4`, at byte `offset`."""

    offset: int
    kind: str
    parts: tuple[Codec, ...]

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.kind).newbyteorder(">")


def at(offset: int, kind: str, *parts: Codec) -> Field:
    """Return the field at byte `offset`: one row of a record's table."""
    return Field(offset, kind, parts)


def shifted(fields: Iterable[Field], offset: int) -> list[Field]:
    """Return a group of fields, placed at `offset` in a larger record."""
    return [replace(field, offset=field.offset + offset) for field in fields]


@dataclass(frozen=True)
class RecordLayout:
    """A record of `size` bytes that holds `fields` and, if `stamped`, starts with a time stamp. Spares stay zero."""

    size: int
    fields: list[Field]
    stamped: bool = False

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        members = {f"at{field.offset}": (field.dtype, field.offset) for field in self.fields}
        if self.stamped:
            members["stamp"] = (_TIME_STAMP, 0)
        formats, offsets = zip(*members.values(), strict=True)
        return np.dtype({"names": list(members), "formats": formats, "offsets": offsets, "itemsize": self.size})

    def decode(self, records: NDArray[Any], columns: Columns) -> None:
        """Decode `records`, which may have any shape, into `columns`."""
        if self.stamped:
            columns["time"] = record_times(records)
        for field in self.fields:
            stored = records[f"at{field.offset}"].astype(field.dtype.base.newbyteorder("="))
            for part in field.parts:
                part.decode(stored.reshape(-1, *field.dtype.shape), columns, None)

    def encode(self, table: Any, overflows: Overflows) -> NDArray[Any]:
        """Return one record for each row of `table`."""
        records = np.zeros(len(table), self.dtype)
        if self.stamped:
            stamp = records["stamp"]
            stamp["day"], rest = np.divmod(np.rint(table.time * 1e6).astype(np.int64), _MICROSECONDS_PER_DAY)
            stamp["second"], stamp["microsecond"] = np.divmod(rest, 10**6)
        for field in self.fields:
            stored = encode_word(field.parts, table, field.dtype.base, 0, overflows)
            if not isinstance(stored, int) or stored:
                records[f"at{field.offset}"] = stored
        return records


def record_times(records: NDArray[Any]) -> Floats:
    """Return the time stamps of records of any shape, in TAI seconds since 2000."""
    stamps = records["stamp"].reshape(-1)
    seconds = stamps["day"] * 86_400.0 + stamps["second"]
    return np.asarray((seconds * 1e6 + stamps["microsecond"]) / 1e6)


# Flag words. Those named 2003 have only the bits that the IODD defines.
CONFIDENCE_2003 = bits(
    Confidence,
    """31 DEGRADED  30 BLANK  29 TIME_DEGRADED  28 ORBIT_ERROR  27 ORBIT_FILE_CHANGE  26 ORBIT_GAP
    25 ECHO_SATURATED  24 OTHER_ECHO_ERROR  23 RECEIVER_1_ERROR  22 RECEIVER_2_ERROR
    21 WINDOW_DELAY_ERROR  20 GAIN_ERROR  19 CAL1_MISSING  18 CAL1_DEFAULT  17 USO_MISSING
    15 TRACKING_ECHO_ERROR  14 RAW_ECHO_1_ERROR  13 RAW_ECHO_2_ERROR  12 NOISE_POWER_ERROR
    6 CAL2_MISSING  5 CAL2_DEFAULT  4 POWER_SCALING_ERROR  3 ATTITUDE_MISSING""",
)
CONFIDENCE = CONFIDENCE_2003 | bits(
    Confidence,
    """16 COMPLEX_CAL1_DEFAULT  11 CAL1_INTEGRATED_POWER
    7 PHASE_PERTURBATION_MISSING  0 PHASE_PERTURBATION_DEFAULT""",
)
INSTRUMENT_2003 = bits(
    Instrument,
    """21 EXTERNAL_CALIBRATION  19 OPEN_LOOP  18 ECHO_LOST  17 REAL_TIME_ERROR  16 ECHO_SATURATED
    15 BAND_ATTENUATED  14 CYCLE_REPORT_ERROR""",
)
INSTRUMENT = INSTRUMENT_2003 | bits(
    Instrument,
    "29 REDUNDANT_SIDE  13 STAR_TRACKER_1  12 STAR_TRACKER_2  11 STAR_TRACKER_3  10 ATTITUDE_FILE_USED",
)
L1B_MODELS = bits(
    Model,
    """31 DRY_TROPOSPHERE  30 WET_TROPOSPHERE  29 INVERSE_BAROMETER  28 DYNAMIC_ATMOSPHERE
    27 IONOSPHERE_GIM  26 IONOSPHERE_MODEL  25 OCEAN_TIDE  24 LONG_PERIOD_TIDE  23 LOAD_TIDE
    22 SOLID_TIDE  21 POLE_TIDE  20 SURFACE_TYPE""",
)


def location_group(position_prefix: str, instrument: dict[Instrument, int], mode_column: str = "mode") -> list[Field]:
    """Return the time and orbit group, bytes 12 to 79. The L1b's position is nadir, and the L2's is the POCA."""
    return [
        at(12, "i4", Number("uso_drift", 1e-15)),
        at(
            16,
            "u2",
            Code(mode_column, 10, 6),
            Code("attitude_control", 5, 2),
            Flags("instrument", bits(Instrument, "9 ONE_RECEIVER  7 CAL4")),
        ),
        at(18, "u2", Code("sequence")),
        at(
            20,
            "u4",
            Code("receiver", 30, 2),
            Code("bandwidth", 26, 2),
            Code("tracking_mode", 22, 2),
            Flags("instrument", instrument),
        ),
        at(24, "u4", Code("counter")),
        at(28, "i4", Number(f"{position_prefix}latitude", POSITION)),
        at(32, "i4", Number(f"{position_prefix}longitude", POSITION)),
        at(36, "i4", Number("altitude", MM, missing=(0,))),
        at(40, "i4", Number("altitude_rate", MM)),
        at(44, "3i4", Number("velocity", MM)),
        at(56, "3i4", Number("beam", MICRO)),
        at(68, "3i4", Number("baseline", MICRO)),
    ]


ATTITUDE_GROUP = [
    at(0, "i4", Number("roll", ATTITUDE)),
    at(4, "i4", Number("pitch", ATTITUDE)),
    at(8, "i4", Number("yaw", ATTITUDE)),
]
BEAM_BEHAVIOUR = [
    at(0, "u2", Number("stack_std", CENTI, modes=STACKED)),
    at(2, "u2", Number("stack_centre", CENTI, modes=STACKED)),
    at(4, "i2", Number("stack_amplitude", CENTI, modes=STACKED)),
    at(6, "i2", Number("stack_skewness", CENTI, modes=STACKED, missing=NO_MOMENT)),
    at(8, "i2", Number("stack_kurtosis", CENTI, modes=STACKED, missing=NO_MOMENT)),
    at(10, "u2", Number("stack_std_angle", MICRO, modes=STACKED)),
    at(12, "i2", Number("stack_centre_angle", MICRO, modes=STACKED)),
    # From Baseline C on:
    at(14, "i4", Number("doppler_angle_start", 1e-7, modes=STACKED)),
    at(18, "i4", Number("doppler_angle_stop", 1e-7, modes=STACKED)),
    at(22, "i4", Number("look_angle_start", 1e-7, modes=STACKED)),
    at(26, "i4", Number("look_angle_stop", 1e-7, modes=STACKED)),
    at(30, "u2", Code("beams_weighted")),
    at(32, "u2", Code("beams_unweighted")),
]
CORRECTIONS_GROUP = [
    at(0, "i4", Number("dry_troposphere", MM)),
    at(4, "i4", Number("wet_troposphere", MM)),
    at(8, "i4", Number("inverse_barometer", MM)),
    at(12, "i4", Number("dynamic_atmosphere", MM)),
    at(16, "i4", Number("ionosphere_gim", MM)),
    at(20, "i4", Number("ionosphere_model", MM)),
    at(24, "i4", Number("ocean_tide", MM)),
    at(28, "i4", Number("long_period_tide", MM)),
    at(32, "i4", Number("load_tide", MM)),
    at(36, "i4", Number("solid_tide", MM)),
    at(40, "i4", Number("pole_tide", MM)),
    at(44, "u4", Code("surface")),
]


def calibration_group(phase_step: float) -> list[Field]:
    """Return the instrument corrections. The L1b stores phases in microradians, and the L2 in milliradians."""
    return [
        at(0, "i4", Number("doppler", MM)),
        at(4, "i4", Number("range_calibration_1", MM)),
        at(8, "i4", Number("range_calibration_2", MM)),
        at(12, "i4", Number("gain_calibration_1", CENTI)),
        at(16, "i4", Number("gain_calibration_2", CENTI)),
        at(20, "i4", Number("phase_internal", phase_step)),
        at(24, "i4", Number("phase_external", phase_step)),
        at(28, "i4", Number("noise_power", CENTI, missing=NO_NOISE)),
    ]
