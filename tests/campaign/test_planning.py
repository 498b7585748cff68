"""Splitting an archive into orbits."""

from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.campaign import planning
from ipf2.core.time import utc_datetimes
from ipf2.formats.names import compose_name
from tests.support.l1b import ORBIT

pytestmark = pytest.mark.slow


def test_a_hundred_thousand_names_are_planned_without_their_files():
    starts = ORBIT.node_time + 10 + ORBIT.period_s / 40 * np.arange(100_000)
    times = zip(*(np.datetime_as_string(utc_datetimes(starts + lag), "s") for lag in (0, 100)), strict=True)
    paths = [Path(f"CS_OFFL_SIR_SAR_1B_{a}_{b}_E001.nc".replace("-", "").replace(":", "")) for a, b in times]
    config, files = ipf2.load_config(), planning.list_l1b(paths, [])
    units = list(planning.plan(files, planning.timeline_of(files, ORBIT.period_s), {}, True, config))
    assert [path for unit in units for path in unit.owns] == paths
    assert len(units) in (2500, 2501) and max(len(unit.reads) for unit in units) <= 44


@pytest.mark.parametrize(("kind", "ending", "reads"), [("LRM", "nc", 1), ("SAR", "nc", 2), ("LRM", "zip", 2)])
def test_only_a_file_that_may_have_a_second_pass_needs_its_neighbour_in_the_next_orbit(kind, ending, reads):
    node = ORBIT.node_time + ORBIT.period_s
    paths = [
        Path(f"{compose_name('OFFL', f'SIR_{mode}_1B', start, start + 100, 'E001')}.{suffix}")
        for mode, start, suffix in ((kind, node - 101, ending), ("SAR", node + 1, "nc"))
    ]
    timeline = planning.Timeline([(ORBIT.node_time, ORBIT.number)], ORBIT.period_s)
    first, _ = planning.plan(planning.list_l1b(paths, []), timeline, {}, False, ipf2.load_config())
    assert [file.path for file in first.reads] == paths[:reads]
