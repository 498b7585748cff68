"""ESA's three retracker slots. No other step knows of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipf2.chains.echo_point import EchoPoint, height_at
from ipf2.chains.ranging import Ranging
from ipf2.chains.request import Request
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Bools, Floats, Ints

_FAILED = (Retracking.FAILED_1, Retracking.FAILED_2, Retracking.FAILED_3)


class Slots(NamedTuple):
    """Columns of a `Track`."""

    slot_height: Floats
    slot_sigma0: Floats
    slot_correction: Floats
    slot_misfit: Floats
    retracking: Ints


def one_slot(ranging: Ranging, point: EchoPoint) -> Slots:
    """SAR and SARin fill the first."""
    return _filled([ranging], [point.height])


def lrm_slots(request: Request, rangings: Sequence[Ranging], ocean: Bools, point: EchoPoint) -> Slots:
    """The ocean fit, the ice fit and the threshold retracker, all along one look; and which of them was used."""
    slots = _filled(rangings, [height_at(request.echoes, point, ranging.range) for ranging in rangings])
    used = np.where(ocean, Retracking.USED_SLOT_1, Retracking.USED_SLOT_3)
    out_of_range = rangings[0].fit.flags & Retracking.OUT_OF_RANGE  # as ESA, also where slot 3 gives the height
    return slots._replace(retracking=slots.retracking | used | out_of_range)


def _filled(rangings: Sequence[Ranging], heights: Sequence[Floats]) -> Slots:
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
