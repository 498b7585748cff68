"""Read a table of points as the commands do."""

from pathlib import Path

import numpy as np

from ipf2.formats.points.columns import parse_columns_option
from ipf2.formats.points.table import parse_block, read_blocks
from ipf2.storage.finding import Source


def read(content, columns=None, name="points.csv"):
    """The valid rows of text, bytes, a file or a DataFrame, as a list for each quantity."""
    if isinstance(content, str | bytes):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        content = Path(name)
    table = Source(content) if isinstance(content, Path) else content
    blocks = [parse_block(block) for block in read_blocks(table, [parse_columns_option(columns)] if columns else [])]
    return {key: np.concatenate([block[key] for block in blocks]).tolist() for key in blocks[0]}
