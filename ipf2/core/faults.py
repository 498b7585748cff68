"""Faults that ESA has announced in its L1b, and that cannot be removed from it."""

import numpy as np

from ipf2.core.table import Bools, Floats
from ipf2.core.time import parse_time

POWER_FAULT = (
    "Baseline D LRM from 2019-04-28 to 2021-08-21 has a fault in its echo power, which ESA announced: "
    "sigma0 is about 1.4 dB too low, so no wind speed is given; use Baseline E"
)
_POWER_FAULT_FROM, _POWER_FAULT_UNTIL = parse_time("20190428T000000"), parse_time("20210822T000000")


def has_power_fault(l1b_name: str, time: Floats | float) -> Bools:
    """Whether the records at `time` of the L1b with this standard name have the `POWER_FAULT`."""
    is_lrm_d = l1b_name[8:18] in ("SIR_LRM_1B", "SIR_FDM_1B") and l1b_name[51:52] == "D"
    return np.asarray(is_lrm_d & (time >= _POWER_FAULT_FROM) & (time < _POWER_FAULT_UNTIL))
