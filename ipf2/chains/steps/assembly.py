"""Assemble the results of a chain's steps into a `Track`.

This module also fills the fields that only ESA's formats need, and that enter no height: the three retracker slots,
and the numbered retracker outputs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ipf2.chains.steps.poca import Poca, height_at
from ipf2.chains.steps.retracking import Ranging, offset_of
from ipf2.chains.steps.screening import Request, Screened
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Retracking, flag_if
from ipf2.core.header import L2_OF_MODE, Header
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.core.version import SOFTWARE
from ipf2.physics.classification import Classes
from ipf2.physics.waveform import Shape, decibels
from ipf2.retrackers import OcogSettings, Retracked, ocog

_FLAG_WORDS = ("applied", "quality", "retracking", "discrimination", "ambiguity", "models_called", "model_errors")
_GEOMETRY_FAULTS = (
    Applied.BASELINE_DOWNWARD | Applied.BASELINE_FORWARD | Applied.BAD_VELOCITY | Applied.ANGLE_OUT_OF_RANGE
)
_FAILED = (Retracking.FAILED_1, Retracking.FAILED_2, Retracking.FAILED_3)
_QUARTER = 0.25  # the OCOG threshold of `quarter_correction`


class StepResult(Protocol):
    """The result of a step: a named tuple whose fields are columns of `Track`."""

    def _asdict(self) -> dict[str, Any]: ...


class Slots(NamedTuple):
    """The `Track` columns of ESA's three retracker slots."""

    slot_height: Floats
    slot_sigma0: Floats
    slot_correction: Floats
    slot_misfit: Floats
    retracking: Ints


class LrmOutputs(NamedTuple):
    """The `Track` columns of ESA's numbered retracker outputs in LRM."""

    fit_amplitude: Floats
    fit_width: Floats
    noise_level: Floats
    ocog_counts: Floats
    quarter_correction: Floats


class SarOutputs(NamedTuple):
    """The `Track` columns of ESA's numbered retracker outputs in SAR and SARin."""

    fit_over_peak: Floats
    pulse_centre: Floats
    pulse_amplitude: Floats
    pulse_width: Floats


class SarinParameters(NamedTuple):
    """The `Track` columns of the SARin discriminator's parameters, as ESA's products list them."""

    total_power: Floats
    peak_power: Floats
    mean_power: Floats
    peak_bin: Floats
    half_power_bin: Floats
    first_power_bin: Floats
    last_power_bin: Floats
    sea_ice_peakiness: Floats


def assemble(
    request: Request,
    *,
    screened: Screened,
    classes: Classes,
    ranging: Ranging,
    poca: Poca,
    derived: Sequence[StepResult | None],
    for_esa: Sequence[StepResult | None],
) -> Track:
    """Return a `Track` of the L1b's columns and each step's. Steps may share a flag word, but no other column.

    `ranging` is from the retracker that gave the height. The steps `for_esa` only fill fields of ESA's formats.
    """
    echoes = request.echoes
    steps = (step._asdict() for step in (classes, poca, *derived, *for_esa) if step is not None)
    columns = {name: getattr(echoes, name) for name in L1bColumns.columns()}
    for result in (_waveform_columns(echoes, screened), _retracker_columns(echoes, ranging), *steps):
        for name, values in result.items():
            columns[name] = columns.get(name, 0) | values if name in _FLAG_WORDS else values

    header = replace(
        echoes.header, product_type=L2_OF_MODE[echoes.echo_mode], cycle=_cycle(echoes.header), software=SOFTWARE
    )
    track = Track(header=header, **columns)

    # A record without a height has no correction flagged as applied, but keeps the geometry faults in that word.
    measured = np.isfinite(track.height)
    return track.replace(
        height_uncertainty=np.where(measured, track.height_uncertainty, np.nan),
        applied=np.where(measured, track.applied, track.applied & _GEOMETRY_FAULTS),
        retracking=track.retracking | flag_if(measured & np.isnan(track.sigma0), Retracking.BAD_BACKSCATTER),
    )


def one_slot(ranging: Ranging, poca: Poca) -> Slots:
    """Fill only the first slot, as SAR and SARin do."""
    return _fill_slots([ranging], [poca.height])


def lrm_slots(request: Request, rangings: Sequence[Ranging], ocean: Bools, poca: Poca) -> Slots:
    """Fill the slots with the ocean fit, the ice fit and the threshold, along one look, and flag the one used."""
    slots = _fill_slots(rangings, [height_at(request.echoes, poca, ranging.range) for ranging in rangings])
    used = np.where(ocean, Retracking.USED_SLOT_1, Retracking.USED_SLOT_3)
    out_of_range = rangings[0].fit.flags & Retracking.OUT_OF_RANGE  # as ESA, also where slot 3 gives the height
    return slots._replace(retracking=slots.retracking | used | out_of_range)


def lrm_outputs(request: Request, screened: Screened, ocean_fit: Retracked) -> LrmOutputs | None:
    if not request.stores_all_slots:
        return None
    echoes, config = request.echoes, request.config
    quarter = ocog(echoes.power, OcogSettings(first_bin=config.lrm.wrapped_bins, threshold=_QUARTER))
    return LrmOutputs(
        fit_amplitude=ocean_fit.amplitude * echoes.watts_per_count,
        fit_width=ocean_fit.width,
        noise_level=screened.shape.noise * echoes.watts_per_count,
        ocog_counts=screened.shape.ocog_amplitude,
        quarter_correction=offset_of(echoes, quarter.position, config),
    )


def sar_outputs(request: Request, screened: Screened, fit: Retracked) -> SarOutputs | None:
    if not request.stores_all_slots:
        return None
    pulse = request.pulse_as_esa
    return SarOutputs(
        fit_over_peak=np.asarray(fit.amplitude / screened.shape.peak),
        pulse_centre=pulse.centre,
        pulse_amplitude=pulse.amplitude * request.echoes.watts_per_count,
        pulse_width=pulse.width,
    )


def sarin_parameters(request: Request, shape: Shape, as_in_sar: Shape) -> SarinParameters:
    echoes = request.echoes
    return SarinParameters(
        total_power=shape.total * echoes.watts_per_count,
        peak_power=shape.peak * echoes.watts_per_count,
        mean_power=shape.total / echoes.bins * echoes.watts_per_count,
        peak_bin=shape.peak_bin,
        half_power_bin=shape.half_power_bin,
        first_power_bin=shape.first_power_bin,
        last_power_bin=shape.last_power_bin,
        sea_ice_peakiness=as_in_sar.sea_ice_peakiness,
    )


def _cycle(l1b: Header) -> int:
    """Return the L2's cycle. In phase 4, ESA's reprocessed Baseline E L1b counts one fewer than its other products."""
    is_one_behind = l1b.name.startswith("CS_LTA_") and l1b.baseline == "E" and l1b.phase == "4"
    return l1b.cycle + 1 if is_one_behind else l1b.cycle


def _waveform_columns(echoes: Echoes, screened: Screened) -> dict[str, Any]:
    shape = screened.shape
    return {
        "peakiness": screened.peakiness,
        "echo_shape": decibels(shape.peak / shape.ocog_amplitude),
        "noise_floor": shape.noise,
        "ocog_centre": shape.ocog_centre,
        "ocog_amplitude": shape.ocog_amplitude * echoes.watts_per_count,
        "ocog_width": shape.ocog_width,
        "retracking": screened.warnings,
    }


def _retracker_columns(echoes: Echoes, chosen: Ranging) -> dict[str, Any]:
    fit = chosen.fit
    return {
        "range_correction": chosen.offset,
        "range_bias": chosen.bias,
        "sigma0": chosen.sigma0,
        "sigma0_correction": chosen.sigma0_correction,
        "retracked_bin": fit.position,
        "amplitude": fit.amplitude * echoes.watts_per_count,
        "edge_width": fit.width,
        "tail_decay": fit.decay,
        "applied": chosen.applied,
        "retracking": fit.flags,
    }


def _fill_slots(rangings: Sequence[Ranging], heights: Sequence[Floats]) -> Slots:
    failed = [flag_if(np.isnan(ranging.fit.position), flag) for ranging, flag in zip(rangings, _FAILED, strict=False)]
    return Slots(
        slot_height=_side_by_side(heights),
        slot_sigma0=_side_by_side([ranging.sigma0 for ranging in rangings]),
        slot_correction=_side_by_side([ranging.offset for ranging in rangings]),
        slot_misfit=_side_by_side([ranging.fit.misfit for ranging in rangings]),
        retracking=np.bitwise_or.reduce(failed),
    )


def _side_by_side(columns: Sequence[Floats]) -> Floats:
    slots = np.full((len(columns[0]), len(_FAILED)), np.nan)
    for slot, values in enumerate(columns):
        slots[:, slot] = values
    return slots
