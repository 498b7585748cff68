"""xarray's engine `ipf2`."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray

import ipf2
from ipf2.xarray_backend import Backend
from tests.support import l1b
from tests.support.running import spawn


def test_a_binary_product_opens_with_no_engine_named(path):
    for given in (path, str(path.with_suffix(".HDR"))):
        dataset = xarray.open_dataset(given)
        np.testing.assert_allclose(dataset.power, l1b.echoes().power, atol=0.5)
        xarray.testing.assert_identical(dataset, ipf2.read(path).to_xarray())


def test_netcdf_is_left_to_xarray_unless_the_engine_is_named():
    path = ipf2.write(track := ipf2.process(l1b.echoes()), "a.nc")
    assert not any(map(Backend().guess_can_open, (path, "a.DBL.nc", "a.zip", io.BytesIO(), b"a.DBL")))
    assert "height_1_20_ku" in xarray.load_dataset(path)
    np.testing.assert_allclose(xarray.open_dataset(path, engine="ipf2").height, track.height, rtol=0, atol=1e-3)


@pytest.mark.parametrize("dropped", ["power", ["power", "absent"]])
def test_variables_are_dropped(path, dropped):
    kept = xarray.open_dataset(path, engine="ipf2", drop_variables=dropped)
    assert set(xarray.open_dataset(path)) - set(kept) == {"power"}


def test_two_products_open_as_one():
    parts = [l1b.on_day(l1b.echoes(), day) for day in ("2016-03-16", "2016-03-15")]
    joined = xarray.open_mfdataset([l1b.saved(part) for part in parts], engine="ipf2")
    assert joined.time.dt.day.values.tolist() == [15] * len(parts[1]) + [16] * len(parts[0])
    assert joined.power.shape == (2 * len(parts[0]), 128)


@pytest.mark.parametrize(
    ("given", "cause"),
    [("absent.DBL", "absent.DBL: no such file"), ("empty.DBL", "empty.DBL: .*empty"), (io.BytesIO(), "needs the path")],
)
def test_a_bad_file_is_an_input_error(given, cause):
    Path("empty.DBL").touch()
    with pytest.raises(ipf2.InputError, match=cause):
        xarray.open_dataset(given, engine="ipf2")


def test_the_module_loads_no_reader_and_needs_no_xarray():
    script = "import sys; sys.modules['xarray'] = None; import ipf2.xarray_backend; print(*sys.modules)"
    loaded = spawn(sys.executable, "-c", script).out.split()
    assert "ipf2.xarray_backend" in loaded and not {"ipf2.api", "ipf2.formats", "ipf2.storage", "numba"} & set(loaded)
