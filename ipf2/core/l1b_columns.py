"""The columns that pass unchanged from an L1b into its L2, and that `Echoes` and `Track` therefore share."""

from dataclasses import dataclass
from enum import IntFlag
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipf2.core.arguments import import_optional
from ipf2.core.flags import Applied, Confidence, Instrument, Mode, Model, Surface, flag_if
from ipf2.core.table import Floats, Ints, Table, blank, integer, is_blank, real
from ipf2.core.time import utc_datetimes

if TYPE_CHECKING:
    import xarray

ColumnDescriptions = dict[str, tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]]

# The columns that hold codes or flag words, and what their values mean.
L1B_MEANINGS: dict[str, Any] = {
    "mode": Mode,
    "surface": Surface,
    "instrument": Instrument,
    "confidence": Confidence,
    "models_called": Model,
    "model_errors": Model,
}

# The L1b's range corrections, in its order. Each is a column, and a member of `Model` and of `Applied`.
CORRECTIONS = (
    "dry_troposphere",
    "wet_troposphere",
    "inverse_barometer",
    "dynamic_atmosphere",
    "ionosphere_gim",
    "ionosphere_model",
    "ocean_tide",
    "long_period_tide",
    "load_tide",
    "solid_tide",
    "pole_tide",
)
APPLIED_CORRECTIONS = sum(Applied[name.upper()] for name in CORRECTIONS)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class L1bColumns(Table):
    """Orbit, instrument state and corrections. The satellite frame's axes are down, forward and left."""

    _ROWS: ClassVar[str] = "time"  # the dimension, in xarray
    _MEANINGS: ClassVar[dict[str, Any]] = L1B_MEANINGS

    block_time: Floats = real("s", "TAI time of the first record of the 1 Hz block")
    counter: Ints = integer("number of the record in its product, from 1")
    sequence: Ints = integer("source sequence counter of the telemetry")

    nadir_latitude: Floats = real("degrees_north", "latitude of nadir")
    nadir_longitude: Floats = real("degrees_east", "longitude of nadir")
    altitude: Floats = real("m", "height of the satellite's centre of mass above WGS84")
    altitude_rate: Floats = real("m/s", "rate of change of the altitude")
    velocity: Floats = real("m/s", "satellite velocity, Earth-fixed", 3)
    beam: Floats = real("1", "direction of the antenna beam in the satellite frame", 3)
    baseline: Floats = real("1", "direction of the interferometer baseline in the satellite frame", 3)
    roll: Floats = real("rad", "roll of the antenna bench")
    pitch: Floats = real("rad", "pitch of the antenna bench")
    yaw: Floats = real("rad", "yaw of the antenna bench")

    mode: Ints = integer("measurement mode")
    other_mode: Ints = integer("instrument's mode ID where it is not the measurement mode, as in a calibration; else 0")
    attitude_control: Ints = integer("attitude control law")
    receiver: Ints = integer("receive chains in use")
    bandwidth: Ints = integer("bandwidth of the tracker")
    tracking_mode: Ints = integer("mode of the tracker")
    star_tracker: Ints = integer("source of the attitude")
    instrument: Ints = integer("instrument state flags")
    confidence: Ints = integer("measurement confidence flags")

    window_delay: Floats = real("s", "two-way delay to the middle of the range window, fully calibrated")
    uso_drift: Floats = real("1", "oscillator correction factor minus one, already in the window delay")
    doppler: Floats = real("m", "Doppler range correction for the altitude rate")
    range_calibration_1: Floats = real("m", "instrument range correction, transmitting antenna")
    range_calibration_2: Floats = real("m", "instrument range correction, receive-only antenna")
    gain_calibration_1: Floats = real("dB", "instrument gain correction, transmitting antenna")
    gain_calibration_2: Floats = real("dB", "instrument gain correction, receive-only antenna")
    phase_internal: Floats = real("rad", "internal phase correction")
    phase_external: Floats = real("rad", "external phase correction")
    phase_slope: Floats = real("rad", "phase slope correction")
    noise_power: Floats = real("dB", "measured noise power, relative to 1 W")
    looks: Ints = integer("number of echoes averaged")

    stack_std: Floats = real("1", "standard deviation of the stack, in beams")
    stack_centre: Floats = real("1", "centre of the stack, in beams")
    stack_amplitude: Floats = real("dB", "scaled amplitude of the stack")
    stack_skewness: Floats = real("1", "skewness of the stack")
    stack_kurtosis: Floats = real("1", "excess kurtosis of the stack")
    stack_std_angle: Floats = real("rad", "standard deviation of the stack in boresight angle")
    stack_centre_angle: Floats = real("rad", "boresight angle of the centre of the stack")
    stack_centre_look_angle: Floats = real("rad", "look angle of the centre of the stack")
    stack_peakiness: Floats = real("1", "peakiness of the stack")
    stack_residual: Floats = real("dB", "residual of the Gaussian fitted to the stack, relative to 1 W")
    doppler_angle_start: Floats = real("rad", "Doppler angle of the first beam of the stack")
    doppler_angle_stop: Floats = real("rad", "Doppler angle of the last beam of the stack")
    look_angle_start: Floats = real("rad", "look angle of the first beam of the stack")
    look_angle_stop: Floats = real("rad", "look angle of the last beam of the stack")
    beams_weighted: Ints = integer("beams in the stack after weighting")
    beams_unweighted: Ints = integer("beams in the stack before weighting")

    dry_troposphere: Floats = real("m", "dry troposphere range correction")
    wet_troposphere: Floats = real("m", "wet troposphere range correction")
    inverse_barometer: Floats = real("m", "inverse barometer correction")
    dynamic_atmosphere: Floats = real("m", "dynamic atmospheric correction (DAC), inverse barometer included")
    ionosphere_gim: Floats = real("m", "ionosphere range correction from global ionosphere maps (GIM)")
    ionosphere_model: Floats = real("m", "ionosphere range correction from the Bent model")
    ocean_tide: Floats = real("m", "ocean tide, without loading and long-period tides")
    long_period_tide: Floats = real("m", "long-period equilibrium ocean tide")
    load_tide: Floats = real("m", "ocean loading tide")
    solid_tide: Floats = real("m", "solid Earth tide")
    pole_tide: Floats = real("m", "geocentric pole tide")
    surface: Ints = integer("surface type of the mask at nadir")
    models_called: Ints = integer("corrections and models that were called")
    model_errors: Ints = integer("corrections and models that gave no value")

    @property
    def mode_id(self) -> Ints:
        """The instrument's mode ID: a `flags.Mode`, or the code of a calibration mode."""
        return self.mode if is_blank(self.other_mode) else np.where(self.other_mode != 0, self.other_mode, self.mode)

    def described(self) -> ColumnDescriptions:
        """Return, for each filled column, any dimension besides time, its values and its CF attributes."""
        described: dict[str, Any] = {}
        for name, column in self.columns().items():
            values = getattr(self, name)
            if is_blank(values) and name not in self._MEANINGS:
                continue
            attributes: dict[str, Any] = {"long_name": column.meaning}
            if column.unit:
                attributes["units"] = column.unit
            if members := self._MEANINGS.get(name):
                key = "flag_masks" if issubclass(members, IntFlag) else "flag_values"
                attributes[key] = np.array(list(members))
                attributes["flag_meanings"] = " ".join(member.name.lower() for member in members)
            across = ("slot" if name.startswith("slot_") else "axis",) if column.width else ()
            described["tai" if name == "time" else name] = (across, values, attributes)
        return described

    def to_xarray(self) -> "xarray.Dataset":
        """Return the filled columns as a dataset along `time`, with units and flag meanings. Needs the extra `xarray`.

        Returns
        -------
        xarray.Dataset
            Its `time` is UTC; the variable `tai` keeps the TAI time. In an L1b, `power` also runs along
            `bin`, from 0, and so do SARin's `coherence` and `phase`.

        Examples
        --------
        >>> ipf2.read_l2("l2.nc").to_xarray().freeboard.units
        'm'
        >>> ipf2.read_l1b("sarin.DBL").to_xarray().phase.dims
        ('time', 'bin')
        """
        rows = self._ROWS
        dataset: xarray.Dataset = import_optional("xarray").Dataset(
            {name: ((rows, *across), np.array(v), labels) for name, (across, v, labels) in self.described().items()},
            {"time": (rows, utc_datetimes(self.time), {"long_name": "UTC time"})},
            {"product_type": str(self.header.product_type)},
        )
        if "slot" in dataset.dims:
            dataset.coords["slot"] = [1, 2, 3]
        if "bin" in dataset.dims:
            dataset.coords["bin"] = ("bin", np.arange(dataset.sizes["bin"]), {"long_name": "range bin, from 0"})
        return dataset.set_coords([name for name in ("latitude", "longitude") if name in dataset])


def other_modes(mode_id: Ints, mode: Ints | int) -> Ints:
    """Return the column `other_mode` from the six-bit mode ID."""
    is_other = (mode_id != mode) & (mode_id > 0) & (mode_id < 2**6)
    return np.where(is_other, mode_id, 0) if is_other.any() else blank(len(mode_id), is_real=False)


_Records = TypeVar("_Records", bound=L1bColumns)


def with_known_surface(records: _Records) -> _Records:
    """Flag a missing surface type and treat it as land, which gets no ocean tide or sea-state bias."""
    unknown = (records.surface < min(Surface)) | (records.surface > max(Surface))
    if not unknown.any():
        return records
    return records.replace(
        surface=np.where(unknown, int(Surface.LAND), records.surface),
        model_errors=records.model_errors | flag_if(unknown, Model.SURFACE_TYPE),
    )
