"""What a product says that its heights are measured from."""

import netCDF4
import numpy as np
import pytest
from pyproj import Transformer

import ipf2
from ipf2.core.flags import Mode, Surface
from ipf2.simulate.ground import Sea
from tests.support import l1b

EVERYWHERE = {"dry_troposphere", "wet_troposphere", "ionosphere_gim", "load_tide", "solid_tide", "pole_tide"}


def attributes(path):
    with netCDF4.Dataset(path) as dataset:
        return dataset.__dict__


def test_a_product_names_the_corrections_that_its_heights_have(cli):
    echoes = l1b.changed(l1b.echoes(Mode.SAR, ground=Sea()), slice(30, None), surface=Surface.LAND)
    echoes = l1b.changed(echoes, slice(5), ocean_tide=np.nan)
    stated = attributes(ipf2.write(ipf2.process(echoes), "a.nc"))["height_corrections"]
    ocean, land = stated.split("; ")
    assert set(land.split()) == {"land:", *EVERYWHERE} and ocean.endswith(", and on some records ocean_tide")
    assert set(ocean.split(",")[0].split()) - EVERYWHERE == {
        "ocean:",
        "long_period_tide",
        "dynamic_atmosphere",
        "sea_state_bias",
    }
    assert stated in cli("info", "a.nc").out


def test_the_corrections_follow_the_settings_and_every_format_tells_its_frame(cli):
    track = ipf2.process(l1b.echoes(), settings={"corrections.everywhere": [], "corrections.lrm_ocean": ["ocean_tide"]})
    assert attributes(ipf2.write(track, "a.nc"))["height_corrections"] == "ocean: ocean_tide"
    told = cli("info", ipf2.write(track, "a.DBL", "iodd")).out
    assert "ocean: ocean_tide" in told and "above WGS84, in the mean-tide system" in told


def test_what_iodd_cannot_tell_is_said_and_stays_said_after_conversion(cli):
    track = ipf2.process(l1b.echoes(Mode.SAR, ground=Sea()))
    path = ipf2.write(track, "a.DBL", "iodd")
    assert "inverse_barometer may stand for it" in cli("info", path).out
    assert "inverse_barometer may stand for it" in attributes(ipf2.convert(path, "a.nc"))["height_corrections"]
    assert "may stand" not in attributes(ipf2.write(track, "b.nc"))["height_corrections"]


@pytest.mark.parametrize("latitude", [0.0, 45.0, 88.0])
def test_the_stated_step_to_topex_is_that_between_the_two_ellipsoids(latitude):
    ipf2.write(ipf2.process(l1b.echoes()), "l2/a.nc")
    steps = "+step +proj=cart +ellps=WGS84 +step +inv +proj=cart +a=6378136.3 +rf=298.257"
    expected = Transformer.from_pipeline(f"+proj=pipeline {steps}").transform(0, latitude, 0)[2]
    words = attributes("l2/a.nc")["height_to_topex"].split()
    share = np.sin(np.radians(latitude)) ** 2
    assert words[0] == "add" and float(words[1]) * (1 - share) + float(words[4]) * share == pytest.approx(
        expected, abs=1e-4
    )


def test_a_grid_states_its_tide_system():
    ipf2.write(ipf2.process(l1b.echoes()), "l2/a.nc")
    assert (
        attributes(ipf2.grid("l2", "grid.nc").path)["tide_system"]
        == attributes("l2/a.nc")["tide_system"]
        == "mean_tide"
    )
