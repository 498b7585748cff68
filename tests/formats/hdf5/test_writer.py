"""The files that ipf2 writes itself are ordinary netCDF-4 to the libraries."""

import zlib

import h5py
import netCDF4
import numpy as np
import pyfive
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.formats.hdf5.chunks import deflated
from ipf2.formats.hdf5.structures import with_checksum
from ipf2.formats.hdf5.writer import Definition, VariableData, netcdf4_parts
from tests.support import l1b
from tests.support.running import products, spawn


def test_the_checksum_is_lookup3():
    assert with_checksum(b"Four score and seven years ago")[-4:] == (0x17770551).to_bytes(
        4, "little"
    )  # its author's test


def test_values_fills_and_attributes_of_any_length_read_back(here):
    time, vector = np.arange(5.0), np.arange(15, dtype="i4").reshape(5, 3)
    variables = [
        VariableData(Definition("time", time.dtype, ("time",), {}), deflated(time, 1)),
        VariableData(Definition("vector", vector.dtype, ("time", "axis"), {"units": "µm"}, -1), deflated(vector, 1)),
        VariableData(Definition("axis", np.dtype("i2"), ("axis",), {}), deflated(np.arange(3, dtype="i2"), 1)),
        VariableData(Definition("empty", np.dtype("i1"), ("time",), {}, -128), None),
    ]
    labels = {"long": "abc" * 50_000, "none": "", "number": np.int32(7)}
    (here / "a.nc").write_bytes(b"".join(netcdf4_parts(labels, {"time": 5, "axis": 3}, variables)))
    with netCDF4.Dataset("a.nc") as dataset:
        assert dataset.__dict__ == labels and list(dataset.variables) == ["time", "vector", "axis", "empty"]
        assert dataset["vector"][:].tolist() == vector.tolist() and dataset["empty"][:].mask.all()
        assert (dataset["vector"].dimensions, dataset["vector"].units) == (("time", "axis"), "µm")
    with h5py.File("a.nc") as file:
        assert file["vector"].dims[1][0].name == "/axis"


@pytest.mark.slow
@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SARIN])
def test_pyfive_reads_a_product_and_its_gdr_whole(cli, mode):
    assert cli("process", l1b.saved(l1b.echoes(mode)), "-o", "out", "--gdr").code == 0 and len(products()) == 2
    for path in products():
        with pyfive.File(path) as file, netCDF4.Dataset(path) as expected:
            expected.set_auto_maskandscale(False)
            assert file.attrs["product_name"].decode() == expected.product_name
            for name, variable in expected.variables.items():
                np.testing.assert_array_equal(file[name][:], variable[:], name)
                assert file[name].attrs.keys() >= set(variable.ncattrs())
            assert file["lat_20_ku"].dims[0][0].name == "/time_20_ku"


@pytest.mark.tool("ncdump")
def test_the_netcdf_library_can_add_to_a_product(made):
    before = ipf2.read(made)
    with netCDF4.Dataset(made, "a") as dataset:
        dataset.createVariable("mine", "f4", ("time_20_ku",))[:] = 1
        dataset["snow_depth_20_ku"].comment = dataset.comment = "added"
        dataset["odle_20_ku"][3] = -2000
    after, ran = ipf2.read(made), spawn("ncdump", made)
    np.testing.assert_array_equal(after.height, before.height)
    assert after.depth_elevation[3] == -2000 and ran.code == 0 and "float mine(time_20_ku)" in ran.out


@pytest.mark.parametrize("count", [1, 256, 70_000])
def test_noise_makes_a_sound_zlib_stream(count):
    values = np.random.default_rng(0).integers(0, 2**17, count, dtype="i4")
    assert zlib.decompress(deflated(values, 1)) == values.view("u1").reshape(-1, 4).T.tobytes()
