"""What is read straight from a file's bytes is what the netCDF library reads."""

import tracemalloc

import h5py
import netCDF4
import numpy as np
import pytest
import xarray

from ipf2.formats.hdf5.structures import Structures, UnsupportedError, with_checksum
from ipf2.storage.finding import Source
from tests.support.hdf5 import VALUES, assert_same, loaded, written
from tests.support.running import spawn
from tests.support.specification import patch
from validation.data import DATA

pytestmark = pytest.mark.slow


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
    assert_same(written(here / "a.nc", **options), direct=True)


@pytest.mark.real
def test_esas_products_need_no_library():
    paths = [*DATA.glob("l1b*/*.nc"), *DATA.glob("esa-l2/*.nc")]
    assert len(paths) > 8
    for path in paths:
        assert_same(path, direct=True)


@pytest.mark.parametrize("seed", range(30))
def test_a_file_written_with_any_options_reads_as_the_library_reads_it(here, seed):
    pick = np.random.default_rng(seed).choice
    kind, is_big = pick(["i1", "u1", "i2", "u4", "i8", "f4", "f8"]), pick(6) == 0
    options = {
        "kind": f"{'>' if is_big else '<'}{kind}",
        "endian": "big" if is_big else "little",
        "records": pick([None, 900]),
        "variables": pick([1, 7, 9, 25]),
        "attributes": pick([0, 5, 9, 30]),
        "compression": pick([None, "zlib", "zlib", "zlib", "zstd"]),
        "complevel": pick([1, 9]),
        "shuffle": pick([False, True]),
        "fletcher32": pick(6) == 0,
        "fill_value": pick([None, False, 7]),
        "chunksizes": (pick([3, 64, 899, 900]), pick([5, 5, 5, 2])),
    }
    assert_same(written(here / "a.nc", **options))


@pytest.mark.tool("ncks")
@pytest.mark.tool("nccopy")
@pytest.mark.parametrize(
    "command",
    [
        "nccopy",
        "nccopy -d 9 -s",
        "nccopy -u -d 0",
        "nccopy -c time/11,bin/2",
        "nccopy -k cdf5",
        "nccopy -k nc7",
        "ncks -L 1",
        "ncks -d time,3,500,2",
        "ncks --fix_rec_dmn time",
        "ncks -x -v v1",
        "ncpdq -a bin,time",
        "ncpdq -P all_new",
        "ncrcat a.nc",
        "ncrename -v v0,other -a v1@label_0,renamed",
        "ncatted -a label_1,,d,, -a units,,o,c,m",
    ],
)
def test_so_does_one_that_the_usual_tools_saved_again(here, command):
    with netCDF4.Dataset(written(here / "a.nc", "f4", 12, 10, zlib=True, chunksizes=(400, 5)), "a") as dataset:
        dataset.delncattr("on_the_heap")  # the classic model has no such type
    assert spawn(*command.split(), "a.nc", "b.nc").code == 0
    assert_same(here / "b.nc")


@pytest.mark.parametrize(
    "encoding", [{}, {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}, {"zlib": True}], ids=str
)
def test_and_one_that_xarray_saved_again(here, encoding):
    xarray.load_dataset(written(here / "a.nc", "f4", 3, 3)).to_netcdf("b.nc", encoding={"v0": encoding})
    assert_same(here / "b.nc")


def with_a_soft_link(file):
    file.move("v0", "group/v0")
    file["v0"] = h5py.SoftLink("/group/v0")


@pytest.mark.parametrize(
    "edit",
    [
        with_a_soft_link,
        lambda file: file["v0"].resize(901, axis=0),
        lambda file: file["v0"].resize(850, axis=0),
        lambda file: file["v0"].attrs.create("big", 3.5, dtype=">f8"),
        lambda file: file["v0"].attrs.create("texts", ["a", "b"]),
        lambda file: file["v0"].attrs.create("nothing", h5py.Empty("f4")),
    ],
)
def test_and_one_that_h5py_changed(here, edit):
    with h5py.File(written(here / "a.nc", variables=2, chunksizes=(100, 5)), "a") as file:
        file.create_group("group")
        edit(file)
    assert_same(here / "a.nc")


def as_it_is(path):
    return path


def unusual(path):
    """With something for which our reader gives way at once."""
    with h5py.File(path, "a") as file:
        file["time"].attrs.create("big", 1, dtype=">i4")
    return path


def in_another_file(path):
    path.with_name("raw").write_bytes(VALUES.tobytes())
    with h5py.File(path, "a") as file:
        del file["v0"]
        file.create_dataset("v0", VALUES.shape, VALUES.dtype, external=[(path.with_name("raw"), 0, VALUES.nbytes)])


def virtual(path):
    layout = h5py.VirtualLayout(VALUES.shape, "i4")
    layout[:] = h5py.VirtualSource(written(path.with_name("b.nc")), "v0", VALUES.shape)
    with h5py.File(path, "a") as file:
        del file["v0"]
        file.create_virtual_dataset("v0", layout)


def linked(path):
    with h5py.File(path, "a") as file:
        del file["v0"]
        file["v0"] = h5py.ExternalLink(written(path.with_name("b.nc")), "v0")


def linked_by_way_of_a_group(path):
    with h5py.File(path, "a") as file:
        del file["v0"]
        file.create_group("group")["v0"] = h5py.ExternalLink(written(path.with_name("b.nc")), "v0")
        file["v0"] = h5py.SoftLink("/group/v0")


def losing_chunks(path):
    patch(path, path.read_bytes().rindex(b"TREE\x01") + 6, b"\x01")


def in_a_huge_chunk(path):
    with h5py.File(path, "a") as file:
        del file["v0"]
        file.create_dataset("v0", (900, 5), "i8", chunks=(2**25, 5), maxshape=(None, 5), compression="gzip")
        file["v0"].id.write_direct_chunk((0, 0), b"never inflated")


@pytest.mark.parametrize("way", [as_it_is, unusual])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (in_another_file, "^v0 is stored in another file"),
        (virtual, "^v0 is stored in another file"),
        (linked, "^v0 is a link to another file"),
        (linked_by_way_of_a_group, "^group/v0 is a link to another file"),
        (losing_chunks, r"damaged .*parts of \w+ are missing"),
        (in_a_huge_chunk, "^v0 has chunks of 1342177280 bytes"),
    ],
)
def test_both_ways_have_the_same_guards(here, way, spoil, cause):
    spoil(path := way(written(here / "a.nc", zlib=True, chunksizes=(400, 5))))
    with pytest.raises(ValueError, match=cause):
        loaded(path, ["time", "v0"])


def test_chunks_far_longer_than_their_data_take_no_memory(here):
    path = written(here / "a.nc", variables=8, zlib=True, chunksizes=(2**18, 5))
    tracemalloc.start()
    values = [stored.values for stored in loaded(path, [f"v{n}" for n in range(8)]).values()]
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2**18 * 5 * 4  # less than one chunk
    np.testing.assert_array_equal(values, [VALUES] * 8)


def test_a_header_that_continues_into_itself_is_left_at_once(here, monkeypatch):
    path = written(here / "a.nc")
    end = path.stat().st_size
    onwards = b"\x10\x10\x00\x00" + (end + 64).to_bytes(8, "little") + (28).to_bytes(8, "little")
    patch(path, end, with_checksum(b"OHDR\x02\x00\x14" + onwards).ljust(64, b"\0") + with_checksum(b"OCHK" + onwards))
    blocks, block = [], Structures.block
    with Source(path).opened() as content, pytest.raises(UnsupportedError):
        file = Structures(content)
        monkeypatch.setattr(file, "block", lambda *at: blocks.append(at) or block(file, *at))
        file.messages(end)
    assert len(blocks) == 3


@pytest.mark.parametrize("most", [(900, 5), (None, 5), (900, None), (None, None)], ids=str)
def test_each_index_of_chunks_of_the_newest_format_passes_the_guards(here, most):
    with h5py.File("a.nc", "w", libver="latest") as file:
        file.create_dataset("v0", data=VALUES, chunks=(64, 2), maxshape=most, compression="gzip")
    np.testing.assert_array_equal(loaded(here / "a.nc", ["v0"])["v0"].values, VALUES)
