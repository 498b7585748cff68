"""`Track`: the records of an L2 product in memory, and their 1 Hz blocks."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ipf2.core import flags
from ipf2.core.constants import RECORDS_PER_BLOCK
from ipf2.core.l1b_columns import CORRECTIONS, L1B_MEANINGS, L1bColumns
from ipf2.core.table import Bools, Floats, Ints, integer, real, validity_flag

# The columns that hold codes or flag words, and what their values mean.
MEANINGS: dict[str, Any] = {
    **L1B_MEANINGS,
    "surface_class": flags.SurfaceClass,
    "ice_type": flags.IceType,
    "applied": flags.Applied,
    "quality": flags.Quality,
    "retracking": flags.Retracking,
    "discrimination": flags.Discrimination,
    "ambiguity": flags.Ambiguity,
    "interpolation": flags.Interpolation,
    "freeboard_status": flags.Freeboard,
    "invalid_reasons": flags.Invalid,
}
QUANTITIES = ("height", "wave_height", "freeboard", "thickness")  # each has a validity flag


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Track(L1bColumns):
    """An L2 in memory: the heights and other geophysical values along the track, in time order.

    Each attribute is a NumPy array with a row for each record, in SI units; latitudes and longitudes are in
    degrees. NaN is a value that could not be computed. `Track.columns()` lists them all.

    Attributes
    ----------
    header
        The product's main and specific headers.
    time
        TAI seconds since 2000.
    latitude, longitude, height
        The point of closest approach (POCA), or nadir if it was not located, and its height in metres above WGS84.
    height_valid, wave_height_valid, freeboard_valid, thickness_valid
        The validity flags. Use a value only where its flag is true; `invalid_reasons` (`flags.Invalid`) says why not.
    surface_class
        A `flags.SurfaceClass`. The flag words are named in `ipf2.flags` too.
    slot_height, slot_sigma0, slot_correction, slot_misfit
        ESA's three retracker slots. In LRM they are the ocean fit, the ice fit and the threshold; SAR and SARin
        fill the first. `height`, `sigma0` and `range_correction` repeat the one that was chosen for the record.

    Examples
    --------
    >>> track = ipf2.process("sar.DBL")
    >>> leads = track.select(track.surface_class == ipf2.flags.SurfaceClass.LEAD)
    >>> 0 < len(leads) < len(track)
    True
    """

    _MEANINGS: ClassVar[dict[str, Any]] = MEANINGS

    latitude: Floats = real("degrees_north", "latitude of the point of closest approach (POCA); nadir if not relocated")
    longitude: Floats = real(
        "degrees_east", "longitude of the point of closest approach (POCA); nadir if not relocated"
    )
    height: Floats = real("m", "surface height above WGS84, from the chosen retracker")
    height_uncertainty: Floats = real("m", "one-sigma random uncertainty of the height")
    shelf_edge_uncertainty: Floats = real("m", "height uncertainty from the tide near the edge of an ice shelf")
    sigma0: Floats = real("dB", "backscatter coefficient, from the chosen retracker")
    range_correction: Floats = real("m", "range from the middle of the range window to the retracked point")
    range_bias: Floats = real("m", "bias that was added to the range of the chosen retracker")
    sigma0_correction: Floats = real("dB", "amplitude used for sigma0, relative to the waveform's full scale")
    surface_class: Ints = integer("surface class of the waveform")
    applied: Ints = integer("corrections, retracker and bias applied to the height")
    quality: Ints = integer("measured values that are missing or in error")
    retracking: Ints = integer("results of waveform screening and retracking")
    discrimination: Ints = integer("status of the waveform classification")

    slot_height: Floats = real("m", "surface height above WGS84", 3)
    slot_sigma0: Floats = real("dB", "backscatter coefficient", 3)
    slot_correction: Floats = real("m", "range from the middle of the range window to the retracked point", 3)
    slot_misfit: Floats = real("1", "mean square residual of the fit, over the waveform's peak squared", 3)

    peakiness: Floats = real("1", "peakiness of the waveform, as ESA defines it for the mode")
    echo_shape: Floats = real("dB", "peak power over OCOG amplitude")
    retracked_bin: Floats = real("1", "retracked position (epoch), in bins from 0")
    amplitude: Floats = real("W", "amplitude found by the chosen retracker")
    edge_width: Floats = real("1", "width of the leading edge, in bins")
    tail_decay: Floats = real("1", "decay of the fitted trailing edge, per bin")
    noise_floor: Floats = real("count", "mean power ahead of the leading edge")
    ocog_centre: Floats = real("1", "OCOG centre of gravity, in bins from 0")
    ocog_amplitude: Floats = real("W", "OCOG amplitude")
    ocog_width: Floats = real("1", "OCOG width, in bins")

    # For ESA's numbered retracker outputs:
    fit_amplitude: Floats = real("W", "amplitude found by retracker 1")
    fit_width: Floats = real("1", "width of the leading edge found by retracker 1, in bins")
    fit_over_peak: Floats = real("1", "fitted amplitude over the waveform's highest bin")
    noise_level: Floats = real("W", "mean power ahead of the leading edge")
    ocog_counts: Floats = real("count", "OCOG amplitude")
    quarter_correction: Floats = real("m", "range from the middle of the range window to 25 % of the OCOG amplitude")
    pulse_centre: Floats = real("1", "OCOG centre of the waveform in pulse-limited shape, in bins from 0")
    pulse_amplitude: Floats = real("W", "OCOG amplitude of the waveform in pulse-limited shape")
    pulse_width: Floats = real("1", "OCOG width of the waveform in pulse-limited shape, in bins")

    wave_height: Floats = real("m", "significant wave height (SWH)")
    wind_speed: Floats = real("m/s", "wind speed 10 m above the sea")
    sea_state_bias: Floats = real("m", "sea-state bias (SSB) range correction")
    mispointing_squared: Floats = real("rad2", "square of the mispointing angle in the ocean fit")
    average_lag: Floats = real("s", "time of the 1 Hz ocean average, after the first record of its block")
    average_latitude: Floats = real("degrees_north", "latitude of the 1 Hz ocean average")
    average_longitude: Floats = real("degrees_east", "longitude of the 1 Hz ocean average")
    average_height: Floats = real("m", "1 Hz mean of the sea surface height above WGS84")
    average_height_spread: Floats = real("m", "standard deviation of the heights about their 1 Hz line")
    average_wave_height: Floats = real("m", "1 Hz mean of the significant wave height")
    average_sigma0: Floats = real("dB", "1 Hz mean of the backscatter coefficient")
    average_count: Ints = integer("records in the 1 Hz ocean average")

    look_angle: Floats = real("rad", "angle off nadir of the POCA, from the slope correction")
    look_azimuth: Floats = real("rad", "azimuth of the POCA, clockwise from north")
    slope_doppler: Floats = real("m", "Doppler range correction towards the POCA")

    phase: Floats = real("rad", "phase difference at the retracked point")
    coherence: Floats = real("1", "coherence at the retracked point")
    across_track_angle: Floats = real("rad", "interferometric angle, from the antenna bench")
    ambiguity: Ints = integer("check of the height against the DEM")
    total_power: Floats = real("W", "sum of the waveform's bins")
    peak_power: Floats = real("W", "power of the waveform's highest bin")
    mean_power: Floats = real("W", "mean power of the waveform's bins")
    peak_bin: Floats = real("1", "bin of the highest power")
    half_power_bin: Floats = real("1", "first position at half the highest power")
    peak_coherence: Floats = real("1", "highest coherence near the retracked point")
    peak_coherence_bin: Floats = real("1", "bin of the highest coherence near the retracked point")
    first_power_bin: Floats = real("1", "first bin that holds power")
    last_power_bin: Floats = real("1", "last bin that holds power")
    sea_ice_peakiness: Floats = real("1", "peakiness of a SARin waveform as defined for SAR")

    geoid: Floats = real("m", "geoid height above WGS84")
    mss: Floats = real("m", "mean sea surface above WGS84; the geoid where the MSS error flag is set")
    dem_height: Floats = real("m", "height of the DEM above WGS84 at the POCA")
    dem_id: Ints = integer("number of the DEM among those in the header, from 1; with none, of the slope model")
    depth_elevation: Floats = real("m", "ocean depth or land elevation (in ESA's products only)")
    concentration: Floats = real("1", "sea-ice concentration")
    snow_depth: Floats = real("m", "depth of snow on sea ice; a stand-in where the snow depth error flag is set")
    snow_density: Floats = real("kg/m3", "density of snow on sea ice")
    snow_depth_uncertainty: Floats = real("m", "one-sigma uncertainty of the snow depth")
    ice_type: Ints = integer("sea-ice type")
    multi_year_share: Floats = real("1", "multi-year ice fraction; assumed where the ice type error flag is set")
    multi_year_share_uncertainty: Floats = real("1", "one-sigma uncertainty of the multi-year ice fraction")

    lake_level: Floats = real("m", "level of the lake above the geoid: the median of this crossing's valid heights")

    anomaly: Floats = real("m", "height above the mean sea surface; on water, the sea level anomaly (SLA)")
    sea_anomaly: Floats = real("m", "sea level anomaly (SLA) interpolated from the tie points")
    sea_height: Floats = real("m", "interpolated sea surface height (SSH) above WGS84")
    sea_height_uncertainty: Floats = real("m", "one-sigma uncertainty of the interpolated SSH, common to nearby floes")
    sea_rms: Floats = real("m", "r.m.s. residual of the tie points about their line")
    ties_ahead: Ints = integer("tie points after this record")
    ties_behind: Ints = integer("tie points before this record")
    reach_ahead: Floats = real("s", "time to the last tie point")
    reach_behind: Floats = real("s", "time since the first tie point")
    interpolation: Ints = integer("status of the interpolated sea surface")
    freeboard: Floats = real("m", "radar freeboard")
    freeboard_uncertainty: Floats = real("m", "one-sigma random uncertainty of the radar freeboard")
    freeboard_status: Ints = integer("status of the freeboard")
    snow_delay: Floats = real("m", "range delay in the snow; add it to radar freeboard")
    ice_freeboard: Floats = real("m", "freeboard of the ice under the snow")
    thickness: Floats = real("m", "sea-ice thickness")
    thickness_uncertainty: Floats = real("m", "one-sigma uncertainty of the sea-ice thickness")
    draft: Floats = real("m", "sea-ice draft: depth of the ice's underside below the sea surface")
    ice_density: Floats = real("kg/m3", "density of the sea ice")
    ice_density_uncertainty: Floats = real("kg/m3", "one-sigma uncertainty of the sea-ice density")

    height_valid: Bools = validity_flag("height")
    wave_height_valid: Bools = validity_flag("wave height")
    freeboard_valid: Bools = validity_flag("freeboard")
    thickness_valid: Bools = validity_flag("thickness")
    invalid_reasons: Ints = integer("why a height, wave height, freeboard or thickness is not valid")

    def valid(self, quantity: str = "height") -> Self:
        """Return the records in which a quantity is valid, as a new track.

        Parameters
        ----------
        quantity
            `height`, `wave_height`, `freeboard` or `thickness`.

        Examples
        --------
        >>> floes = ipf2.read_l2("l2.nc").valid("freeboard")
        >>> print(f"{floes.freeboard.mean():.1f} m")
        0.3 m
        """
        if quantity not in QUANTITIES:
            raise ValueError(f"{quantity!r} has no validity flag; choose one of {', '.join(QUANTITIES)}")
        return self.select(getattr(self, f"{quantity}_valid"))


def block_starts(records: L1bColumns) -> Ints:
    """Return the index of the first record of each 1 Hz block.

    The binary L2 does not store the blocks. There a block ends where a correction changes, or after 20 records.
    """
    rows = np.arange(len(records))
    changed = rows == 0
    has_no_block = np.isnan(records.block_time)
    for name in ("block_time", *CORRECTIONS) if has_no_block.any() else ("block_time",):
        values = np.nan_to_num(getattr(records, name), nan=np.inf)
        changed[1:] |= (values[1:] != values[:-1]) & (has_no_block[1:] | (name == "block_time"))
    place_in_run = rows - np.maximum.accumulate(rows * changed)
    return np.flatnonzero(changed | (has_no_block & (place_in_run % RECORDS_PER_BLOCK == 0)))
