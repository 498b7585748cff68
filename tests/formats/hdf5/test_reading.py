"""What is read straight from a file's bytes is what the netCDF library reads."""

import h5py
import netCDF4
import numpy as np
import pytest

from ipf2.formats.hdf5.reading import ProductFile
from ipf2.storage.netcdf import ContainedProduct
from ipf2.storage.sources import Source
from scripts.studies.data import DATA
from tests.support.specification import patch

VALUES = np.random.default_rng(1).integers(0, 100, (900, 5))


def assert_same(path, direct=True):
    with Source(path).opened() as content, ContainedProduct(path) as library, netCDF4.Dataset(path) as expected:
        expected.set_auto_maskandscale(False)
        file = ProductFile(content, None if direct else library)
        loaded = file.load([*expected.variables, *expected.dimensions, "absent"], 10**8)
        assert loaded.keys() == expected.variables.keys()
        np.testing.assert_equal(expected.__dict__, {name: file.attributes()[name] for name in expected.ncattrs()})
        for name, (variable, values) in loaded.items():
            np.testing.assert_array_equal(values, expected[name][:], strict=direct)
            np.testing.assert_equal(
                expected[name].__dict__, {key: variable.attributes[key] for key in expected[name].ncattrs()}
            )


def written(path, kind="i4", variables=1, attributes=1, records=None, **encoding):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("time", records), dataset.createDimension("bin", 5)
        dataset.setncatts({f"global_{n}": f"text {n}" * n for n in range(attributes)} | {"long": "ab" * 9000})
        dataset.setncattr_string("on_the_heap", "µ")
        dataset.createVariable("time", "f8", ("time",))[:] = np.arange(900)
        for n in range(variables):
            variable = dataset.createVariable(f"v{n}", kind, ("time", "bin"), **encoding)
            variable.setncatts({f"label_{n}": np.arange(n + 2, dtype="f4") for n in range(attributes)} | {"gone": 1})
            variable[:] = VALUES
            variable.delncattr("gone")
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"records": 900},
        {"variables": 60, "attributes": 40, "zlib": True, "chunksizes": (400, 5)},
        {"chunksizes": (2, 5)},
        {"zlib": True, "shuffle": False, "chunksizes": (1000, 5)},
        *({"kind": kind, "zlib": True, "chunksizes": (7, 5)} for kind in ("i1", "u2", "i8", "f4", "f8")),
    ],
    ids=str,
)
def test_usual_files_need_no_library(here, options):
    assert_same(written(here / "a.nc", **options))


@pytest.mark.parametrize(
    "options", [{"kind": ">i4", "endian": "big"}, {"fletcher32": True}, {"chunksizes": (9, 2)}], ids=str
)
def test_others_are_left_to_it(here, options):
    assert_same(written(here / "a.nc", **options), direct=False)


def test_chunks_that_the_index_has_lost_are_not_taken_for_fill_values(here):
    path = written(here / "a.nc", zlib=True, chunksizes=(400, 5))
    patch(path, path.read_bytes().rindex(b"TREE\x01") + 6, b"\x01")
    with pytest.raises(ValueError, match=r"parts of \w+ are missing"):
        assert_same(path)


def test_no_other_file_is_followed(here):
    with h5py.File(path := written(here / "a.nc"), "a") as file:
        file["far"] = h5py.ExternalLink("b.nc", "v0")
    with Source(path).opened() as content, pytest.raises(ValueError, match="far is a link to somewhere else"):
        ProductFile(content, None).load(["far"], 10**8)


@pytest.mark.real
def test_esas_products_need_no_library():
    paths = [*DATA.glob("l1b*/*.nc"), *DATA.glob("esa-l2/*.nc")]
    assert len(paths) > 8
    for path in paths:
        assert_same(path)
