"""An L1b in memory."""

import netCDF4
import numpy as np
import pytest
import xarray

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from validation import data


@pytest.mark.parametrize(
    ("mode", "save", "bins"),
    [
        (Mode.LRM, l1b.saved, 128),
        (Mode.SAR, l1b.saved, 256),
        (Mode.SARIN, l1b.saved, 1024),
        (Mode.SARIN, l1b.saved_as_netcdf, 1024),
    ],
)
def test_echoes_as_xarray(mode, save, bins):
    echoes = l1b.echoes(mode)
    dataset = ipf2.read(save(echoes)).to_xarray()
    assert dataset.power.dims == ("time", "bin") and dataset.bin.values.tolist() == list(range(bins))
    assert dataset.time.values[0] == np.datetime64("2016-03-15T12:20:00")
    assert dataset.power.units == "count" and "sarin" in dataset["mode"].flag_meanings
    assert all(variable.attrs["long_name"] for variable in dataset.variables.values())
    np.testing.assert_allclose(dataset.power, echoes.power, atol=0.5)
    assert ("phase" in dataset) == ("coherence" in dataset) == (mode == Mode.SARIN)
    if mode == Mode.SARIN:
        assert dataset.phase.units == "rad" and dataset.phase.dims == dataset.coherence.dims == ("time", "bin")
        np.testing.assert_allclose(dataset.phase, echoes.phase.to_array(), atol=1e-6)
        np.testing.assert_allclose(dataset.coherence, echoes.coherence.to_array(), atol=1e-3)


def test_sarin_echoes_are_saved_by_xarray():
    dataset = ipf2.read(l1b.saved(l1b.echoes(Mode.SARIN))).to_xarray()
    dataset.to_netcdf("a.nc")
    xarray.testing.assert_identical(xarray.load_dataset("a.nc"), dataset)


@pytest.mark.real
def test_esas_echoes_as_xarray():
    dataset = ipf2.read(data.SAR_2014).to_xarray()
    with netCDF4.Dataset(data.SAR_2014) as theirs:
        np.testing.assert_array_equal(dataset.power, theirs["pwr_waveform_20_ku"][:].data)
        np.testing.assert_allclose(dataset.nadir_latitude, theirs["lat_20_ku"][:], rtol=0, atol=1e-9)
