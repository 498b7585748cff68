"""Find which points lie near which, in memory and time that follow their number."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ipf2.core.constants import NEIGHBOURS
from ipf2.core.errors import ConfigError
from ipf2.core.process import raise_if_stopped
from ipf2.core.table import Floats, Ints

_STRIDE = 32  # the neighbours of every so many points are counted first
_AT_ONCE = 2**19


def neighbours(points: Floats, tree: KDTree, reach: float) -> Iterator[tuple[slice, Ints, Ints]]:
    """For some points at a time: each with each of the tree's that is within reach along every axis.

    The points are numbered from the start of the slice.
    """
    stride = min(_STRIDE, len(points) // _STRIDE + 1)
    counts = np.cumsum(tree.query_ball_point(points[::stride], reach, p=np.inf, return_length=True)) * stride
    if len(counts) and counts[-1] > NEIGHBOURS * max(len(points) + tree.n, 20_000):
        cause = (
            f"within {reach:.0f} m, each height has {counts[-1] // (len(points) + tree.n)} others that it may pair with"
        )
        raise ConfigError("--max-distance", f"{cause}, and the limit is {NEIGHBOURS}; lower it, or thin the heights")

    starts = stride * np.flatnonzero(np.diff(counts // _AT_ONCE, prepend=-1))
    for part in map(slice, starts, [*starts[1:], len(points)]):
        raise_if_stopped()
        found = KDTree(points[part]).sparse_distance_matrix(tree, reach, p=np.inf, output_type="ndarray")
        yield part, found["i"], found["j"]
