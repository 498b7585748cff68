"""The second pass reaches across files."""

import numpy as np
import pytest

from ipf2.core.flags import Mode
from ipf2.simulate.ground import SeaIce
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import fields


def freeboards(cli, paths, folder):
    ran = cli(order(paths, "SIR_SAR_2B", folder=folder))
    return ran, [fields(path) for path in products(folder=folder)]


@pytest.fixture
def thirds():
    echoes = l1b.echoes(Mode.SAR, seconds=8.0, ground=SeaIce(lead_share=0.1)).select(slice(120))
    return echoes, [echoes.select(slice(first, first + 40)) for first in (0, 40, 80)]


def test_freeboard_is_the_same_however_the_track_is_split(cli, thirds):
    whole = freeboards(cli, [l1b.saved(thirds[0], folder="whole")], "one")[1][0]
    parts = freeboards(cli, [l1b.saved(part) for part in thirds[1]], "three")[1]
    assert np.count_nonzero(whole[37]) > 90
    for field in range(36, 46):
        np.testing.assert_array_equal(np.concatenate([part[field] for part in parts]), whole[field])


def test_no_sea_surface_is_interpolated_across_a_change_of_orbit_source(cli, thirds):
    paths = [l1b.saved(part, orbit_source=source) for part, source in zip(thirds[1], ("DP", "DN", "DP"), strict=True)]
    ran, parts = freeboards(cli, paths, "out")
    assert ran.out.count("no sea surface is interpolated across the join") == 2
    for part in parts:
        leads = part[54] == 204
        np.testing.assert_array_equal(part[41] + part[42], leads.sum() - leads)
