"""Read and check HDF5 files with h5py.

The checks catch what the netCDF library does silently: it follows links to other files, and gives fill values for
chunks that are lost.
"""

import math
from collections.abc import Iterable, Sequence
from io import BytesIO
from itertools import product
from typing import Any

import h5py
from numpy.typing import NDArray

from ipf2.core.constants import CHUNK_BYTES, SWATH_POINTS
from ipf2.storage.helper.handles import FileReference, RefusalError

_RENAMED = "_nc4_non_coord_"  # netCDF's prefix for a variable that has the name of a dimension, and is not its axis


def columns(ref: FileReference, groups: Sequence[str], names: Sequence[str]) -> dict[str, dict[str, NDArray[Any]]]:
    """Return, for each group, those of the named one-dimensional numeric datasets that it has."""
    refuse_links_to_other_files(ref)
    with _opened(ref) as file:
        present = {group: [name for name in names if f"{group}/{name}" in file] for group in groups}
        paths = [f"{group}/{name}" for group in groups for name in present[group]]
        for path in paths:
            if file[path].ndim != 1 or file[path].dtype.kind not in "iuf" or file[path].size > SWATH_POINTS:
                raise RefusalError(f"{path} is not a list of at most {SWATH_POINTS} numbers")
        check_storage(ref, paths, is_product=True)
        return {group: {name: file[group][name][()] for name in present[group]} for group in groups}


def refuse_links_to_other_files(ref: FileReference) -> None:
    """Refuse a file with an external link, since the netCDF library follows every link as it opens a file."""
    with _opened(ref) as file:
        link = file.id.links.visit(lambda name, info: name if info.type == h5py.h5l.TYPE_EXTERNAL else None, info=True)
    if link:
        raise RefusalError(f"{link.decode(errors='replace')} is a link to another file")


def check_storage(ref: FileReference, names: Iterable[str], *, is_product: bool) -> None:
    """Refuse variables stored in other files. In a product, but not a grid, also refuse missing or huge chunks."""
    with _opened(ref) as file:
        for name in names:
            dataset = file.get(_RENAMED + name, None) or file[name]
            if dataset.external or dataset.is_virtual:
                raise RefusalError(f"{name} is stored in another file")
            if is_product and dataset.chunks:
                _check_chunks(name, dataset)


def _opened(ref: FileReference) -> Any:
    return h5py.File(ref.path if ref.content is None else BytesIO(ref.content))


def _check_chunks(name: str, dataset: Any) -> None:
    """Check the size and presence of every chunk, since the chunk index has no checksum."""
    chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
    if chunk_bytes > max(CHUNK_BYTES, dataset.nbytes):
        raise RefusalError(f"{name} has chunks of {chunk_bytes} bytes; the limit is {CHUNK_BYTES}")

    listed: list[Any] = []
    dataset.id.chunk_iter(listed.append)
    is_unfiltered = dataset.id.get_create_plist().get_nfilters() == 0
    if any(chunk.size != chunk_bytes for chunk in listed if chunk.filter_mask or is_unfiltered):
        raise ValueError(f"a chunk of {name} has the wrong size")

    # A variable with no chunk at all belongs to another of ESA's modes.
    if listed and [chunk.chunk_offset for chunk in listed] != _chunk_starts(dataset, dataset.shape):
        try:  # HDF5 lists the offsets of some intact indexes wrongly, so look each one up
            for start in _chunk_starts(dataset, _shape_within_axes(dataset)):
                dataset.id.read_direct_chunk(start)
        except (OSError, RuntimeError):
            raise ValueError(f"parts of {name} are missing") from None


def _chunk_starts(dataset: Any, shape: Sequence[int]) -> list[tuple[int, ...]]:
    return list(product(*(range(0, size, step) for size, step in zip(shape, dataset.chunks, strict=True))))


def _shape_within_axes(dataset: Any) -> list[int]:
    """Return a variable's shape, without any records that were appended to it and not to its axes."""
    axes = (len(scales[0]) if len(scales) else 0 for scales in dataset.dims)
    return [min(size, axis or size) for size, axis in zip(dataset.shape, axes, strict=True)]
