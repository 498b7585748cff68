"""Put the results of a chain's steps into a `Track`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ipf2.chains.echo_point import EchoPoint
from ipf2.chains.ranging import Ranging
from ipf2.chains.request import Request
from ipf2.chains.screening import Screened
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Retracking, flag_if
from ipf2.core.header import L2_OF_MODE, Header
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.track import Track
from ipf2.core.version import SOFTWARE
from ipf2.physics.echo.backscatter import decibels
from ipf2.physics.echo.discrimination import Classes

_FLAG_WORDS = ("applied", "quality", "retracking", "discrimination", "ambiguity", "models_called", "model_errors")
_GEOMETRY_FAULTS = (
    Applied.BASELINE_DOWNWARD | Applied.BASELINE_FORWARD | Applied.BAD_VELOCITY | Applied.ANGLE_OUT_OF_RANGE
)


class Step(Protocol):
    """The result of a step: a named tuple whose fields are columns of `Track`."""

    def _asdict(self) -> dict[str, Any]: ...


def assemble(
    request: Request,
    *,
    screened: Screened,
    classes: Classes,
    ranging: Ranging,
    point: EchoPoint,
    derived: Sequence[Step | None],
    for_esa: Sequence[Step | None],
) -> Track:
    """The L1b's columns, and those of each step. Steps may raise flags in one word, but share no other column.

    `ranging` is that of the retracker which gave the height. The steps `for_esa` only fill fields of ESA's formats.
    """
    echoes = request.echoes
    steps = (step._asdict() for step in (classes, point, *derived, *for_esa) if step is not None)
    columns = {name: getattr(echoes, name) for name in L1bColumns.columns()}
    for result in (_of_the_echo(echoes, screened), _of_the_retracker(echoes, ranging), *steps):
        for name, values in result.items():
            columns[name] = columns.get(name, 0) | values if name in _FLAG_WORDS else values

    header = replace(
        echoes.header, product_type=L2_OF_MODE[echoes.echo_mode], cycle=_cycle(echoes.header), software=SOFTWARE
    )
    track = Track(header=header, **columns)

    # A record without a height has no correction flagged as applied. That word also holds faults, and those stay.
    measured = np.isfinite(track.height)
    return track.replace(
        height_uncertainty=np.where(measured, track.height_uncertainty, np.nan),
        applied=np.where(measured, track.applied, track.applied & _GEOMETRY_FAULTS),
        retracking=track.retracking | flag_if(measured & np.isnan(track.sigma0), Retracking.BAD_BACKSCATTER),
    )


def _cycle(l1b: Header) -> int:
    """In phase 4, ESA's reprocessed Baseline E L1b counts one cycle fewer than its L2 and its earlier L1b."""
    return l1b.cycle + (l1b.name.startswith("CS_LTA_") and l1b.baseline == "E" and l1b.phase == "4")


def _of_the_echo(echoes: Echoes, screened: Screened) -> dict[str, Any]:
    shape = screened.shape
    return {
        "peakiness": screened.peakiness,
        "echo_shape": decibels(shape.peak / shape.ocog_amplitude),
        "noise_floor": shape.noise,
        "ocog_centre": shape.ocog_centre,
        "ocog_amplitude": shape.ocog_amplitude * echoes.watts_per_count,
        "ocog_width": shape.ocog_width,
        "retracking": screened.findings,
    }


def _of_the_retracker(echoes: Echoes, chosen: Ranging) -> dict[str, Any]:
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
