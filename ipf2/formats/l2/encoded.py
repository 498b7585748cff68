"""Records as a format stores them. A track is encoded once, for its L2 and for its GDR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ipf2.core.table import Rows
from ipf2.formats.tables.codec import Stored


@dataclass(frozen=True)
class Encoded:
    """By name, an array with a row for each record, or the one integer that they all have."""

    length: int
    values: dict[str, Stored]

    def select(self, rows: Rows) -> "Encoded":
        if isinstance(rows, slice) and rows == slice(0, self.length):
            return self
        chosen = {name: values if isinstance(values, int) else values[rows] for name, values in self.values.items()}
        return Encoded(len(np.empty(self.length, bool)[rows]), chosen)

    @classmethod
    def concatenate(cls, pieces: Sequence["Encoded"]) -> "Encoded":
        return cls(sum(piece.length for piece in pieces), {name: joined(pieces, name) for name in pieces[0].values})


def joined(pieces: Sequence[Encoded], name: str) -> Stored:
    """One variable of the pieces, end to end."""
    parts = [piece.values[name] for piece in pieces]
    like = next((part for part in parts if not isinstance(part, int)), None)
    if len(parts) == 1 or (like is None and len(set(parts)) == 1):
        return parts[0]
    like = np.empty(0, np.int64) if like is None else like
    whole, start = np.empty((sum(piece.length for piece in pieces), *like.shape[1:]), like.dtype), 0
    for piece, part in zip(pieces, parts, strict=True):
        whole[start : start + piece.length] = part
        start += piece.length
    return whole
