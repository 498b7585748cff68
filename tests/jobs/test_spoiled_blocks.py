"""What is not valid takes no part in anything else."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as draw

import ipf2
from ipf2.core.flags import Confidence, Mode, Model, SurfaceClass
from ipf2.core.l1b_columns import CORRECTIONS
from ipf2.simulate.ground import SeaIce
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import order, products
from validation import data

# The column, how far it may be off, and the flag with which an L1b says so.
FAULTS = [
    ("window_delay", 2e-8, Confidence.WINDOW_DELAY_ERROR),
    ("window_delay", 2e-8, Confidence.CAL1_MISSING),
    ("window_delay", 2e-9, Confidence.USO_MISSING),
    ("window_delay", 2e-8, Confidence.DEGRADED),
    ("altitude", 3.0, Confidence.ORBIT_ERROR),
    ("altitude", 3.0, Confidence.ORBIT_GAP),
    ("time", 0.01, Confidence.TIME_DEGRADED),
    ("beam", 0.01, Confidence.ATTITUDE_MISSING),
    ("watts_per_count", 1e-15, Confidence.GAIN_ERROR),
    ("power", 9000.0, Confidence.ECHO_SATURATED),
    ("power", 9000.0, Confidence.OTHER_ECHO_ERROR),
    ("surface", 3, Model.SURFACE_TYPE),
    *((name, 2.0, Model[name.upper()]) for name in CORRECTIONS),
]
SCENES = {
    "sea": (lambda: l1b.echoes(seconds=6.0, draws=130), "ocean"),
    "floes": (lambda: l1b.echoes(Mode.SAR, seconds=8.0), "default"),
    "floes, with thickness": (lambda: l1b.echoes(Mode.SAR, seconds=8.0), "sea-ice"),
    "floes in SARin": (lambda: l1b.echoes(Mode.SARIN, seconds=6.0, ground=SeaIce(lead_share=0.3)), "sea-ice"),
}
COLUMNS = {
    "height": ("height", "height_uncertainty", "average_height"),
    "wave_height": ("wave_height", "average_wave_height"),
    "freeboard": ("freeboard", "freeboard_uncertainty"),
    "thickness": ("thickness",),
}


@cache
def as_read(scene):
    return ipf2.read_l1b(l1b.saved(SCENES[scene][0]()))


def with_fault(echoes, block, column, size, flag):
    """As it is read from a file, where a correction in error has no value."""
    word = "confidence" if isinstance(flag, Confidence) else "model_errors"
    values = np.nan if column in CORRECTIONS else np.abs(getattr(echoes, column)[block] + size)
    return l1b.changed(echoes, block, **{column: values, word: getattr(echoes, word)[block] | flag})


@pytest.mark.parametrize("scene", SCENES)
@settings(max_examples=40)
@given(fault=draw.sampled_from(FAULTS), number=draw.integers(0, 5), share=draw.floats(0.1, 1))
def test_a_spoiled_block_moves_no_other_value_more_than_its_absence(scene, fault, number, share):
    echoes, preset, (column, size, flag) = as_read(scene), SCENES[scene][1], fault
    block = np.arange(len(echoes)) // 20 == number
    spoiled = with_fault(echoes, block, column, size if column == "surface" else share * size, flag)
    sound, moved = (ipf2.process(records, preset).select(~block) for records in (echoes, spoiled))
    absent = ipf2.process(echoes.select(~block), preset)
    assert moved.height_valid.mean() > 0.9
    for quantity, names in COLUMNS.items():
        valid = getattr(moved, f"{quantity}_valid") & getattr(sound, f"{quantity}_valid")
        for name in names:
            before, after, without = (getattr(track, name)[valid] for track in (sound, moved, absent))
            assert not (np.abs(after - before) > np.abs(without - before) + 1e-6).any(), name


@pytest.mark.parametrize("form", ["iodd", "netcdf"])
def test_a_lead_without_a_correction_is_no_tie_point_in_a_stored_first_pass(cli, form):
    echoes = l1b.echoes(Mode.SAR, seconds=8.0)
    spoiled = l1b.changed(echoes, slice(60, 80), model_errors=Model.DRY_TROPOSPHERE)
    without = echoes.select(np.arange(len(echoes)) // 20 != 3)
    assert cli(order([l1b.saved(spoiled)], "SIR_SAR_2A", folder="first")).code == 0
    stored = ipf2.convert(products(folder="first")[0], "stored", form)
    assert cli(order([stored], "SIR_SAR_2B", folder="second")).code == 0
    track = ipf2.read_l2(products(folder="second")[0])
    assert not track.height_valid[60:80].any() and not track.freeboard_valid[60:80].any()
    expected = ipf2.process(without).valid("freeboard").freeboard
    assert len(expected) > 50 and track.valid("freeboard").freeboard == pytest.approx(expected, abs=2e-3)


@pytest.mark.real
def test_open_water_ties_only_where_a_concentration_confirms_it():
    unknown = ipf2.process(data.SAR_2014)
    confirmed = ipf2.process(data.SAR_2014, aux={"sic": netcdf_grid("sic.nc", 0.0, "ice_conc", "1")})
    assert (unknown.surface_class == SurfaceClass.SAR_OCEAN).sum() > 100
    assert (unknown.ties_ahead + unknown.ties_behind).max() == (unknown.surface_class == SurfaceClass.LEAD).sum()
    assert (confirmed.ties_ahead + confirmed.ties_behind).max() > 100
