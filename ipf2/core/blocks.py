"""The 1 Hz blocks of a track."""

import numpy as np

from ipf2.core.constants import RECORDS_PER_BLOCK
from ipf2.core.l1b_columns import CORRECTIONS, L1bColumns
from ipf2.core.table import Ints


def block_starts(records: L1bColumns) -> Ints:
    """The first record of each of the L1b's blocks.

    The binary L2 does not keep the blocks; there the corrections alone tell them, 20 records at most.
    """
    rows = np.arange(len(records))
    changed = rows == 0
    has_no_block = np.isnan(records.block_time)
    for name in ("block_time", *CORRECTIONS) if has_no_block.any() else ("block_time",):
        values = np.nan_to_num(getattr(records, name), nan=np.inf)
        changed[1:] |= (values[1:] != values[:-1]) & (has_no_block[1:] | (name == "block_time"))
    place_in_run = rows - np.maximum.accumulate(rows * changed)
    return np.flatnonzero(changed | (has_no_block & (place_in_run % RECORDS_PER_BLOCK == 0)))
