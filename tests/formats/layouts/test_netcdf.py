"""A product that another program has saved gives the same result, or one line that names the cause."""

import netCDF4
import numpy as np
import pytest
import xarray

import ipf2
from ipf2.core.flags import Mode, Model, has
from tests.support import l1b
from tests.support.running import spawn
from validation import data

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::xarray.SerializationWarning", "ignore::UserWarning"),
]
TIMES = ("time_20_ku", "time_cor_01")
REAL = [data.GREENLAND, data.SAR_2014, data.GREENLAND_L2, data.SAR_2019_L2, data.SARIN_L2]


def in_other_units(dataset):
    for name, factor, unit in (
        ("alt_20_ku", 1e-3, "km"),
        ("load_tide_01", 100, "cm"),
        ("lat_20_ku", np.pi / 180, "rad"),
    ):
        if name in dataset:
            dataset[name] = (dataset[name] * factor).assign_attrs(units=unit)
    return dataset


def saved(change=lambda dataset: dataset, **encoding):
    return lambda dataset: change(dataset).to_netcdf(
        "a.nc", encoding=dict.fromkeys(TIMES, encoding) if encoding else {}
    )


BY_XARRAY = {
    "since 1970": saved(units="seconds since 1970-01-01", dtype="f8"),
    "in nanoseconds": saved(units="nanoseconds since 2019-01-01 12:00:00.25", dtype="i8"),
    "without its encoding": saved(lambda dataset: dataset.drop_encoding()),
    "compressed": lambda dataset: dataset.to_netcdf("a.nc", encoding={name: {"zlib": True} for name in dataset}),
    "transposed": saved(lambda dataset: dataset.drop_encoding().transpose()),
    "in other units": saved(in_other_units),
    "without its index": saved(lambda dataset: dataset.drop_vars("ind_meas_1hz_20_ku")),
}


def assert_same(found, expected):
    for name in expected.columns():
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)


@pytest.mark.real
@pytest.mark.parametrize("path", REAL, ids=lambda path: path.name[12:34])
def test_esas_product_saved_by_xarray(path):
    expected, dataset = ipf2.read(path), xarray.load_dataset(path, decode_timedelta=False)
    for save in BY_XARRAY.values():
        save(dataset.copy())
        assert_same(ipf2.read("a.nc"), expected)


def test_our_product_saved_by_xarray_serves_every_command(cli, made):
    BY_XARRAY["compressed"](xarray.load_dataset(made, decode_timedelta=False))
    assert_same(ipf2.read("a.nc"), ipf2.read(made))
    for command in ("info a.nc", "check a.nc", "convert a.nc -o a.csv", f"compare a.nc {made}", "plot a.nc"):
        assert cli(*command.split()).code == 0


@pytest.mark.real
@pytest.mark.tool("nccopy")
@pytest.mark.tool("ncks")
@pytest.mark.parametrize(
    "command", ["nccopy -d 0", "nccopy -u -d 9", "ncks -5 --fix_rec_dmn all", "ncpdq -U", "ncpdq -a -time_20_ku"]
)
def test_an_l1b_saved_by_nco_or_nccopy(command):
    ran = spawn(*command.split(), data.GREENLAND, "a.nc")
    assert ran.code == 0, ran.err
    found, expected = ipf2.read("a.nc"), ipf2.read(data.GREENLAND)
    assert_same(found.replace(confidence=expected.confidence), expected)  # a reversed file is flagged as out of order


@pytest.mark.real
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.assign(alt_20_ku=d.alt_20_ku.astype("f4")), "alt_20_ku was saved in steps of 0.062 m"),
        (
            lambda d: d.assign(window_del_20_ku=(d.window_del_20_ku * 1e9).astype("i8").assign_attrs(units="ns")),
            "1e-09 s",
        ),
        (lambda d: d.assign(alt_20_ku=d.alt_20_ku.assign_attrs(units="cubits")), "alt_20_ku is in 'cubits'"),
        (lambda d: d.assign_coords(time_20_ku=d.time_20_ku.astype("f4")), "time_20_ku was saved in steps of 64 s"),
        (lambda d: d.isel(time_20_ku=slice(40), time_cor_01=slice(50, None)), "no 1 Hz block"),
    ],
)
def test_an_l1b_that_has_lost_something_is_refused(change, cause):
    change(xarray.load_dataset(data.GREENLAND, decode_times=False).drop_encoding()).to_netcdf("a.nc")
    with pytest.raises(ipf2.InputError, match=cause):
        ipf2.read("a.nc")


@pytest.fixture
def stormy():
    """An L1b whose corrections change from each block to the next, as xarray has it and as ipf2 does."""
    echoes = l1b.echoes(seconds=6.0)
    path = l1b.saved_as_netcdf(echoes.replace(ocean_tide=np.arange(len(echoes)) // 20 / 10))
    return xarray.load_dataset(path), ipf2.read(path)


def test_blocks_are_matched_by_time_in_a_cut_file(stormy):
    dataset, whole = stormy
    dataset.isel(time_20_ku=slice(30, 110), time_cor_01=slice(2, 5)).to_netcdf("a.nc")
    cut = ipf2.read("a.nc")
    np.testing.assert_array_equal(cut.ocean_tide, [*[np.nan] * 10, *whole.ocean_tide[40:100], *[np.nan] * 10])
    assert (has(cut.model_errors, Model.SURFACE_TYPE) == np.isnan(cut.ocean_tide)).all()


def test_blocks_are_matched_by_time_in_joined_files(stormy):
    dataset, whole = stormy
    dataset["ind_meas_1hz_20_ku"] %= 3
    dataset.to_netcdf("a.nc")
    np.testing.assert_array_equal(ipf2.read("a.nc").ocean_tide, whole.ocean_tide)


def test_a_peak_that_was_saved_as_missing_is_still_the_peak():
    path = l1b.saved_as_netcdf(l1b.echoes(Mode.SARIN))
    with netCDF4.Dataset(path) as original:
        masked = original["pwr_waveform_20_ku"][:].astype("f4").filled(np.nan)
    dataset = xarray.load_dataset(path).drop_encoding()
    dataset.assign(pwr_waveform_20_ku=(dataset.pwr_waveform_20_ku.dims, masked)).to_netcdf("a.nc")
    assert np.isnan(masked).any()
    np.testing.assert_array_equal(ipf2.process("a.nc").height, ipf2.process(path).height)
