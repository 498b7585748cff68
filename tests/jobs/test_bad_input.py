"""A bad input gets one line that names the file and the cause, and costs no other."""

import os
import zipfile
from pathlib import Path

import netCDF4
import pytest

from ipf2.core.constants import ARCHIVE_MEMBERS
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.l1b import ARCTIC_S
from tests.support.running import order, products
from tests.support.specification import patch, patch_header


def holding(content):
    return lambda path: path.write_bytes(content)


def cut_to(size):
    return lambda path: path.write_bytes(path.read_bytes()[:size])


def saying(**values):
    return lambda path: [patch_header(path, key, text) for key, text in values.items()]


def replacing(old, new):
    return lambda path: path.write_bytes(path.read_bytes().replace(old, new))


def netcdf(**options):
    return lambda path: l1b.saved_as_netcdf(l1b.echoes(), **options).replace(path)


def truncated_netcdf(path):
    path.write_bytes((made := l1b.saved_as_netcdf(l1b.echoes())).read_bytes()[:9000])
    made.unlink()


def zeroed_header(path):
    netcdf()(path)
    patch(path, 100, bytes(512))


def huge_netcdf(path):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.product_name = path.name[:51] + "E001"
        dataset.createDimension("time_20_ku", 10**11)


def cryo_tempo(path):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.title = "Cryo-TEMPO Land Ice Thematic Product"


def zipped(members):
    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_BZIP2) as archive:
            for name, size in members.items():
                archive.writestr(name, bytes(size))

    return write


PRODUCTS = {
    "the file is empty": holding(b""),
    "no such file": Path.unlink,
    "not a regular file": lambda path: (path.unlink(), os.mkfifo(path)),
    "less than a main product header": cut_to(700),
    "truncated: it has 20000 bytes": cut_to(20_000),
    "too long": lambda path: path.write_bytes(path.read_bytes() + b"\n"),
    "an HTML page": holding(b"<!DOCTYPE html><html><body>Please log in</body></html>"),
    "neither a CryoSat .DBL nor netCDF": holding(bytes(range(256)) * 9),
    "it is a SIR_SAR_1B, and the job order says": lambda path: l1b.saved(l1b.echoes(Mode.SAR)).replace(path),
    "not an L1b or L2 that ipf2 knows": replacing(b"SIR_LRM_1B", b"SIR_XYZ_1B"),
    "ocean processor (GOP, IOP or NOP); download": replacing(b"SIR_LRM_1B", b"SIR_GOPM1B"),
    "Cryo-TEMPO thematic product, which has no waveforms; download": cryo_tempo,
    "unknown baseline 'X'": replacing(b"_C001", b"_X001"),
    "unknown baseline 'C' for a netCDF": netcdf(version="C001"),
    "unknown record size 14166": saying(NUM_DSR="+0000000002", DSR_SIZE="+0000014166"),
    "NUM_DSR 7 times DSR_SIZE": saying(NUM_DSR="+0000000007"),
    "NUM_DSR is 9999999999; the limit": saying(NUM_DSR="+9999999999"),
    "NUM_DSD is 999999999; the limit": saying(NUM_DSD="+0999999999"),
    "does not fit NUM_DSD": saying(NUM_DSD="+0000000002"),
    "is not where the headers end": saying(DS_OFFSET="+00000000000000000001"),
    "ABS_ORBIT in its main header": saying(ABS_ORBIT="twelve"),
    "SENSING_START in its main header": saying(SENSING_START="31-FEB"),
    "has no TOT_SIZE": replacing(b"TOT_SIZE", b"TOT_SIZX"),
    "damaged or truncated netCDF": truncated_netcdf,
    "damaged or truncated netCDF (": zeroed_header,
    "not a CryoSat product": lambda path: netCDF4.Dataset(path, "w").close(),
    "records; the limit is": huge_netcdf,
    "damaged or truncated archive": holding(b"PK\x03\x04" + bytes(99)),
    "holds no .DBL or .nc": zipped({"README": 9}),
    "expands past the limit": zipped({"a.DBL": 2**25}),
    "more members than the limit": zipped({f"{n}.DBL": 0 for n in range(ARCHIVE_MEMBERS + 1)}),
}


@pytest.mark.parametrize("cause", PRODUCTS)
def test_a_bad_product(cli, cause):
    bad, good = l1b.saved(l1b.echoes()), l1b.saved(l1b.echoes(start=1210))
    PRODUCTS[cause](bad)
    for inputs, code in (([bad], 128), ([bad, good], 127)):
        ran = cli(order(inputs, "SIR_LRM_2_"))
        (line,) = [line for line in ran.errors if "no product was made" not in line]
        assert ran.code == code and line.startswith(f"{bad}: ") and cause in line
        assert len(products()) == len(inputs) - 1


@pytest.mark.parametrize("command", ["info", "check", "process -o out", "convert -o out", "plot", "compare bad.nc"])
def test_the_other_commands_name_a_bad_file_too(cli, command):
    Path("bad.nc").write_text("<html></html>")
    ran = cli(*command.split(), "bad.nc")
    assert ran.code == 1 and (ran.out + ran.err).count("bad.nc: an HTML page") == 1


def test_a_format_without_a_gdr_is_refused_before_any_work(cli):
    ran = cli(order([l1b.saved(l1b.echoes())], "SIR_LRM_2_ SIR_GDR_2A", {"format": "esa-c"}))
    assert ran.code == 128 and "esa-c has no GDR" in ran.err and not products()


def test_text_from_names_stays_text(cli):
    name = 'a"\nPRODUCT="<b>&\x1b[31mé'
    Path(f"{name}.yaml").write_text("")
    l1b.saved(l1b.echoes()).replace(f"in/{name}.DBL")
    assert cli("process", "in", "-o", "out", "--format", "iodd", "--config", f"{name}.yaml").code == 0
    assert cli("check", "out").code == 0
    assert products()[0].read_bytes().count(b"\nPRODUCT=") == 0

    Path("in", f"{name}.nc").write_text("?")
    ran = cli(order([("SIR_LRM_1B", "in")], "SIR_LRM_2_"))
    assert ran.code == 127 and len(ran.err.splitlines()) == 1 and "\x1b" not in ran.out + ran.err


def test_a_truncated_input_costs_no_other(cli):
    paths = [l1b.saved(l1b.echoes(start=ARCTIC_S + 2 * number)) for number in range(3)]
    paths[1].write_bytes(paths[1].read_bytes()[:-100])
    ran = cli(order(paths, "SIR_LRM_2_"))
    assert ran.code == 127
    assert [line.split(": ")[:2] for line in ran.errors] == [[str(paths[1]), "truncated"]]
    assert [path.name[19:50] for path in products()] == [path.name[19:50] for path in paths[::2]]
