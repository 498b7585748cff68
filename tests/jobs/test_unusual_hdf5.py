"""An L1b that other programs have rearranged gives the same heights, or is refused for its true cause."""

import os
import shutil
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray

import ipf2
from tests.support import l1b
from tests.support.running import order, products
from validation.data import GREENLAND


def a_record_longer(path, name):
    dataset = xarray.load_dataset(path, decode_cf=False)
    dataset.to_netcdf(path, unlimited_dims=["time_20_ku", "time_cor_01"])
    with netCDF4.Dataset(path, "a") as file:
        file[name][len(file[name])] = file[name][0]


def with_a_user_block(path, size):
    path.write_bytes(b"A note".ljust(size) + path.read_bytes())


def with_a_soft_link(path, name):
    with h5py.File(path, "a") as file:
        file.move(name, "elsewhere")
        file[name] = h5py.SoftLink("/elsewhere")


EDITS = [
    (a_record_longer, "alt_20_ku"),
    (a_record_longer, "pwr_waveform_20_ku"),
    (a_record_longer, "ocean_tide_01"),
    (with_a_user_block, 512),
    (with_a_user_block, 8192),
    (with_a_soft_link, "alt_20_ku"),
    (with_a_soft_link, "pwr_waveform_20_ku"),
]


@pytest.mark.parametrize(("edit", "argument"), EDITS)
def test_it_is_read_as_the_netcdf_library_reads_it(cli, edit, argument):
    path = l1b.saved_as_netcdf(l1b.echoes())
    expected = ipf2.process(path).height
    edit(path, argument)
    assert cli("process", path, "-o", "out", "--region=-180,60,180,90").code == 0
    assert ipf2.read_l2(products()[0]).height == pytest.approx(expected, abs=1e-3)


@pytest.mark.real
@pytest.mark.parametrize(("edit", "argument"), [EDITS[0], EDITS[3], EDITS[5]])
def test_so_is_one_of_esas(edit, argument):
    edit(path := shutil.copyfile(GREENLAND, Path(GREENLAND.name)), argument)
    found, expected = ipf2.read_l1b(path), ipf2.read_l1b(GREENLAND)
    for column in ("time", "altitude", "power", "dry_troposphere"):
        np.testing.assert_array_equal(getattr(found, column), getattr(expected, column))


def test_one_in_a_folder_with_a_latin_1_name_reaches_the_library():
    with_a_user_block(path := l1b.saved_as_netcdf(l1b.echoes()), 512)
    assert len(ipf2.read_l1b(path.parent.rename(os.fsdecode(b"donn\xe9es")) / path.name)) == 42


@pytest.mark.parametrize(("label", "value"), [("DIMENSION_LIST", 5), ("DIMENSION_LIST", [0.5, 1.5]), ("CLASS", 3)])
def test_a_label_of_the_wrong_type_costs_no_other_file(cli, label, value):
    odd, good = (l1b.saved_as_netcdf(l1b.echoes(start=start)) for start in (1200, 1220))
    with h5py.File(odd, "a") as file:
        file["alt_20_ku"].attrs[label] = value
    ran = cli(order([odd, good], "SIR_LRM_2_"))
    assert all(line.startswith(f"{odd}: ") for line in ran.errors)
    assert (ran.code, len(products())) == ((127, 1) if ran.errors else (0, 2))


@pytest.mark.parametrize("is_unusual", [False, True])
def test_no_variable_is_read_from_another_file(is_unusual):
    with h5py.File(path := l1b.saved_as_netcdf(l1b.echoes()), "a") as file:
        values = file.pop("lat_20_ku")[:]
        values.tofile("private")
        file.create_dataset("lat_20_ku", values.shape, values.dtype, external=[(Path("private").absolute(), 0, 999)])
        file.attrs.create("number", 1, dtype=">i4" if is_unusual else "<i4")
    with pytest.raises(ipf2.InputError, match=r"nc: lat_20_ku is stored in another file"):
        ipf2.read_l1b(path)
