import numpy as np

from ipf2.analysis.inputs.tiles import Tiles
from ipf2.storage.temporary import open_spool


def test_every_row_comes_back_once_in_tiles_of_a_like_size_however_unevenly_they_lie(monkeypatch, here):
    monkeypatch.setattr("ipf2.analysis.inputs.tiles._RUN_ROWS", 5000)
    monkeypatch.setattr("ipf2.analysis.inputs.tiles._LEAST_ROWS", 4096)
    random = np.random.default_rng(0)
    keys = random.permutation(np.r_[random.integers(0, 300, 50_000), random.integers(-(2**60), 2**60, 10_000)])
    rows = np.arange(len(keys)).astype([("number", "i4")])

    with open_spool(here) as spool:
        tiles = Tiles(spool, rows.dtype)
        for part in np.array_split(np.arange(len(keys)), 37):
            tiles.add(keys[part], rows[part])
        found = [tiles.read([each]) for each in tiles.ranges()]

    assert sorted(np.concatenate([rows["number"] for _, rows in found])) == list(range(len(keys)))
    assert all((keys[rows["number"]] == own).all() and len(own) < 8000 for own, rows in found)
    assert sum(len(np.unique(own)) for own, _ in found) == len(np.unique(keys))
