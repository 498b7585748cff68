"""`simulate` and `demo`."""

import netCDF4
import numpy as np
import pytest
from matplotlib.image import imread
from pyproj import Proj

import ipf2
from ipf2.core.flags import Mode
from ipf2.simulate import scenes as repeats
from tests.support.running import products

pytestmark = pytest.mark.slow


def test_the_demo_runs_and_draws(cli):
    ran = cli("demo")
    assert ran.code == 0 and "SARin land ice" in ran.out
    assert set(ipf2.read_l2(products("GDR_2B", "demo/products")[0]).mode) == set(Mode)
    assert imread("demo/demo.png").std() > 0.05


def test_the_netcdf_pass_is_stored_as_esas_and_gives_the_heights_of_the_binary_one(cli, simulation):
    assert cli("simulate", "-o", "sim", "--format", "netcdf").code == 0
    for binary in simulation.l1b:
        path = f"sim/l1b/{binary.name[:51]}E001.nc"
        with netCDF4.Dataset(path) as dataset:
            power = dataset["pwr_waveform_20_ku"]
            assert (power.chunking()[0], power.filters()["shuffle"], power.filters()["complevel"]) == (400, True, 4)
        same_classes = {"sar.discriminator.lead_max_stack_std_beams": 4}
        found, expected = ipf2.process(path, settings=same_classes), ipf2.process(binary)
        np.testing.assert_allclose(found.height, expected.height, 0, 1e-3)
    assert cli("check", "sim/l1b").code == cli("sim/JobOrder.xml").code == 0


def test_years_take_one_rate_and_no_orbits(cli, monkeypatch):
    flights = repeats.repeated_passes
    monkeypatch.setattr(repeats, "repeated_passes", lambda *given: flights(*given)[::23])
    assert cli("simulate", "--years", 1, "--rate", -2, "-o", "sim").code == 0

    time, latitude, longitude, height = np.loadtxt("sim/truth.csv", delimiter=",", skiprows=1, usecols=range(4)).T
    terms = np.column_stack([time / (365.25 * 86_400), *Proj(repeats.CRS)(longitude, latitude), np.ones(len(time))])
    assert np.linalg.lstsq(terms, height)[0][0] == pytest.approx(-2, abs=0.001)
    for words in (("--rate", -2), ("--years", 1, "--orbits", 1)):
        assert cli("simulate", *words, "-o", "other").code == 2
