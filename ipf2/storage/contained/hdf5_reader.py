"""HDF5 files that are not netCDF, through h5py."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import h5py
from numpy.typing import NDArray

from ipf2.core.constants import SWATH_POINTS
from ipf2.storage.contained.handles import RefusalError, Ticket
from ipf2.storage.contained.hdf5_guards import check_storage, refuse_links_to_other_files


def columns(ticket: Ticket, groups: Sequence[str], names: Sequence[str]) -> dict[str, dict[str, NDArray[Any]]]:
    """For each group, those of these lists of numbers that it has."""
    refuse_links_to_other_files(ticket)
    with h5py.File(ticket.path if ticket.content is None else BytesIO(ticket.content)) as file:
        found = {group: [name for name in names if f"{group}/{name}" in file] for group in groups}
        paths = [f"{group}/{name}" for group in groups for name in found[group]]
        for path in paths:
            if file[path].ndim != 1 or file[path].dtype.kind not in "iuf" or file[path].size > SWATH_POINTS:
                raise RefusalError(f"{path} is not a list of at most {SWATH_POINTS} numbers")
        check_storage(ticket, paths, of_a_product=True)
        return {group: {name: file[group][name][()] for name in found[group]} for group in groups}
