"""Faults that other CryoSat software has had where files, orbits and grids meet."""

import numpy as np
import pytest
from pyproj import Proj

import ipf2
from ipf2.core.flags import Discrimination, Mode, SurfaceClass, has
from ipf2.core.time import iso
from ipf2.simulate.ground import SeaIce, tilted_sheet
from ipf2.simulate.orbit import Orbit
from tests.support import l1b
from tests.support.grids import netcdf_grid, nsidc_north
from tests.support.l1b import ARCTIC_S, ORBIT
from tests.support.running import order, products
from tests.support.specification import fields, header_value, seconds


def gdrs(cli, inputs, **options):
    assert cli(order(inputs, "SIR_GDR_2B", **options)).code == 0
    assert cli("check", *products("GDR")).code == 0
    return products("GDR")


def test_abutting_modes_and_a_sensing_window_give_each_wanted_record_once(cli):
    parts = [l1b.echoes(Mode.LRM, 1188, 12.0), l1b.echoes(Mode.SAR, 1200), l1b.echoes(Mode.SARIN, 1202)]
    start, every = parts[0].time[0] + 10, np.concatenate([part.time for part in parts])
    (gdr,) = gdrs(cli, [l1b.saved(part) for part in parts[::-1]], window=(iso(start), "99999999_999999999999"))
    record = fields(gdr)
    assert seconds(record) == pytest.approx(every[every >= start], abs=1e-6, rel=0)
    for mode, key in enumerate(("LRM", "SAR", "SARIN"), 1):
        assert int(header_value(gdr, f"{key}_MODE_PERCENT")) == round(1e4 * np.mean(record[46] == mode))


def test_a_record_in_two_inputs_is_taken_from_the_one_that_starts_first(cli):
    echoes = l1b.echoes()
    first, second = echoes.select(slice(21)), echoes.select(slice(20, None))
    (gdr,) = gdrs(cli, [l1b.saved(second.replace(time=second.time + 1e-6), start=second.time[0]), l1b.saved(first)])
    assert seconds(fields(gdr)) - echoes.time == pytest.approx(1e-6 * (np.arange(len(echoes)) > 20), abs=3e-7)


def test_a_pass_in_two_baselines_is_taken_from_the_later(cli):
    echoes = l1b.echoes()
    marked = [l1b.saved(l1b.changed(echoes, sequence=ord(version[0])), version) for version in ("B001", "C001")]
    (gdr,) = gdrs(cli, marked)
    assert fields(gdr)[4].tolist() == [ord("C")] * len(echoes)


@pytest.mark.parametrize("period", [5953.0, 5900.0, 6010.0])
def test_the_gdr_is_cut_at_the_node_in_the_data(cli, period):
    orbit = Orbit(period_s=period)
    echoes = l1b.echoes(start=period - 5, seconds=8.0, orbit=orbit)
    before, after = gdrs(cli, [l1b.saved(echoes)])
    north = echoes.nadir_latitude >= 0
    for path, rows, node in ((before, ~north, orbit), (after, north, orbit.later(1))):
        record, header = fields(path), ipf2.read_l2(path).header
        assert seconds(record) == pytest.approx(echoes.time[rows], abs=1e-6, rel=0)
        assert record[6].tolist() == list(range(1, rows.sum() + 1))
        assert int(header_value(path, "ABS_ORBIT")) == header.start_orbit == header.stop_orbit == node.number
        assert header.node_time == pytest.approx(node.node_time, abs=1e-4, rel=0)
        assert header.node_longitude == pytest.approx(node.node_longitude, abs=1e-5)


def test_the_gdrs_l1b_quality_is_weighted_by_records(cli):
    short, long = l1b.echoes().select(slice(20)), l1b.echoes(Mode.SAR, 1210, 4.0).select(slice(60))
    (gdr,) = gdrs(cli, [l1b.saved(short, l1_quality=20.0), l1b.saved(long, l1_quality=100.0)])
    assert [int(header_value(gdr, key)) for key in ("L1_PROCESSING_QUALITY", "NUM_L1_DSR_PROC")] == [8000, 4]


def test_a_truncated_input_costs_no_other(cli):
    paths = [l1b.saved(l1b.echoes(start=ARCTIC_S + 2 * number)) for number in range(3)]
    paths[1].write_bytes(paths[1].read_bytes()[:-100])
    ran = cli(order(paths, "SIR_LRM_2_"))
    assert ran.code == 127
    assert [line.split(": ")[:2] for line in ran.errors] == [[str(paths[1]), "truncated"]]
    assert [path.name[19:50] for path in products()] == [path.name[19:50] for path in paths[::2]]


def test_floes_in_the_pole_hole_keep_their_freeboard():
    row, column = np.ogrid[:448, :304]
    hole = np.hypot(row - 233.5, column - 153.5) < 14  # out to 86.8 degrees north
    grid = nsidc_north("nt_20160315_n.bin", np.where(hole, 251, 245))
    track = ipf2.process(l1b.echoes(Mode.SAR, 1487, 4.0), aux={"sic": grid})
    floe = track.surface_class == SurfaceClass.FLOE
    assert track.latitude.min() > 87.9
    assert track.concentration == pytest.approx(0.98)
    assert floe.sum() > 40 and np.isfinite(track.freeboard[floe]).all()
    assert has(track.discrimination, Discrimination.CONCENTRATION_UNRELIABLE).all()


def test_concentration_comes_from_the_right_cell_and_day():
    longitude, latitude = Proj("EPSG:3411")(-3850e3 + 25e3 * 100.5, 5850e3 - 25e3 * 200.5, inverse=True)
    for day, value in ((14, 50), (15, 200), (16, 100)):
        cells = np.zeros((448, 304))
        cells[200, 100] = value
        nsidc_north(f"sic/nt_201603{day}_n.bin", cells)
    echoes = l1b.echoes(Mode.SAR).select(slice(2))
    placed = l1b.changed(echoes, nadir_latitude=[latitude, latitude + 0.5], nadir_longitude=longitude)
    assert ipf2.process(placed, aux={"sic": "sic"}).concentration == pytest.approx([0.8, 0], abs=1e-3)


@pytest.mark.parametrize("first_longitude", [-180, 0])
def test_grids_are_continuous_across_the_date_line(first_longitude):
    grid = netcdf_grid("mss.nc", lambda _, lon: 50 * np.sin(np.radians(lon)), lon=first_longitude + np.arange(360.0))
    echoes = l1b.echoes()
    east = np.linspace(179.99, 180.01, len(echoes))
    track = ipf2.process(l1b.saved(echoes.replace(nadir_longitude=(east + 180) % 360 - 180)), aux={"mss": grid})
    assert track.mss == pytest.approx(50 * np.sin(np.radians(east)), abs=1e-4)


@pytest.mark.parametrize("form", ["iodd", "netcdf"])
def test_a_sarin_echo_moved_across_the_date_line_keeps_its_longitude_in_range(form):
    orbit, start = ORBIT.over(70, 179.99, ascending=True)
    sheet = tilted_sheet(orbit.states(start + np.arange(3.0)), 0.4)
    echoes, truth = l1b.simulated(Mode.SARIN, start, 0.5, sheet, orbit)
    track = ipf2.read_l2(ipf2.write(ipf2.process(echoes), "out", form))
    assert (echoes.nadir_longitude > 179).all() and (track.longitude >= -180).all()
    assert track.longitude == pytest.approx(truth.longitude, abs=0.003)


def freeboards(cli, paths, folder):
    ran = cli(order(paths, "SIR_SAR_2B", folder=folder))
    return ran, [fields(path) for path in products(folder=folder)]


@pytest.fixture
def thirds():
    echoes = l1b.echoes(Mode.SAR, seconds=8.0, ground=SeaIce(lead_share=0.1)).select(slice(120))
    return echoes, [echoes.select(slice(first, first + 40)) for first in (0, 40, 80)]


def test_freeboard_is_the_same_however_the_track_is_split(cli, thirds):
    whole = freeboards(cli, [l1b.saved(thirds[0], folder="whole")], "one")[1][0]
    parts = freeboards(cli, [l1b.saved(part) for part in thirds[1]], "three")[1]
    assert np.count_nonzero(whole[37]) > 90
    for field in range(36, 46):
        np.testing.assert_array_equal(np.concatenate([part[field] for part in parts]), whole[field])


def test_no_sea_surface_is_interpolated_across_a_change_of_orbit_source(cli, thirds):
    paths = [l1b.saved(part, orbit_source=source) for part, source in zip(thirds[1], ("DP", "FP", "DP"), strict=True)]
    ran, parts = freeboards(cli, paths, "out")
    assert ran.out.count("no sea surface is interpolated across the join") == 2
    for part in parts:
        leads = part[54] == 204
        np.testing.assert_array_equal(part[41] + part[42], leads.sum() - leads)
