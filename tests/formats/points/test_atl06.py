import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import ipf2
from ipf2.analysis.inputs.heights import HeightInputs
from ipf2.core.flags import Applied, Surface
from ipf2.core.time import iso
from ipf2.formats.points.atl06 import read_atl06
from ipf2.products.selection import EVERYTHING
from ipf2.storage.finding import Source
from tests.support import l1b
from validation.data import ATL06


def granule(name, first=0, last=100, beams=("gt1l",), only=None, failed=0, start=(-80, 0), tide=None):
    """Segments `first` to `last` of a track, 20 m and 3 ms apart. A beam has `only` these variables."""
    number = np.arange(first, last)
    columns = {"delta_time": 4e7 + 0.003 * number, "latitude": start[0] + 0.00018 * number}
    columns |= {"longitude": start[1] + 0.0 * number}
    for part in ("tide_ocean", "tide_equilibrium", "dac") if tide else ():
        columns[f"geophysical/{part}"] = np.where(number < 90, tide / 3, np.finfo("f4").max)
    columns |= {"h_li": 2000.0 + number, "atl06_quality_summary": 0 * number}
    with h5py.File(name, "w") as file:
        file["quality_assessment/qa_granule_pass_fail"] = [failed]
        for beam in beams:
            for variable in (only or {}).get(beam, columns):
                file[f"{beam}/land_ice_segments/{variable}"] = columns[variable]
    return name


def heights(*names):
    given = HeightInputs(names, EVERYTHING, ipf2.load_config())
    found = np.concatenate([part["height"] for part in given.heights(None)] or [[]])
    assert not given.failures
    return sorted(found - 2000)


def test_a_subset_or_a_beam_that_has_no_segments_is_passed_over(caplog):
    bare = granule("ATL06_a.h5", beams=()), granule("ATL06_b.h5", last=0)
    partly = granule("ATL06_c.h5", beams=("gt1l", "gt2r"), only={"gt2r": ["delta_time"]})
    assert heights(*bare, partly) == list(range(100)) and caplog.text.count("passed over") == 2


def test_a_segment_counts_once_and_from_the_latest_release():
    old, new = (granule(f"ATL06_20190408230640_01640311_00{release}_01.h5") for release in (5, 6))
    with h5py.File(old, "a") as file:
        file["gt1l/land_ice_segments/h_li"][:] += 0.03
    assert heights(old, new) == heights(new, old) == list(range(100))
    assert heights(granule("west.h5", 0, 60), granule("east.h5", 40, 100)) == list(range(100))
    assert len(heights(granule("left.h5"), granule("right.h5", beams=["gt1r"]))) == 200


def test_a_granule_that_failed_its_checks_gives_a_warning(caplog):
    assert len(heights(granule("ATL06_good.h5"))) == 100 and not caplog.text
    assert len(heights(granule("ATL06_bad.h5", failed=1))) == 100 and "ATL06_bad.h5: the granule failed" in caplog.text


@pytest.mark.real
def test_the_uncertainty_includes_that_of_the_geolocation():
    with h5py.File(ATL06) as file:
        beams = [file[f"{name}/land_ice_segments"] for name in file if name.startswith("gt")]
        fit, place = (
            np.concatenate([beam[name][:][beam["atl06_quality_summary"][:] == 0] for beam in beams])
            for name in ("h_li_sigma", "sigma_geo_h")
        )
    assert (place > 1).sum() == 139
    np.testing.assert_allclose(read_atl06(Source(ATL06), {})["error"], np.sqrt(fit**2 + place**2), rtol=1e-6)


@pytest.mark.real
def test_a_real_granule_gives_its_good_segments_bare_or_zipped():
    with h5py.File(ATL06) as file:
        beams = [file[f"{name}/land_ice_segments"] for name in file if name.startswith("gt")]
        good = np.concatenate([beam["h_li"][:][beam["atl06_quality_summary"][:] == 0] for beam in beams])
        start, end = (file[f"ancillary_data/data_{name}_utc"][0].decode() for name in ("start", "end"))
    with zipfile.ZipFile("order.zip", "w") as archive:
        archive.write(ATL06, "1/granule.h5")

    for source in (Source(ATL06), Source(Path("order.zip"), "1/granule.h5")):
        found = read_atl06(source, {})
        assert len(beams) == 6 and found["height"].tolist() == good.tolist() and np.abs(good).max() < 2000
        assert start <= iso(found["time"].min()) <= iso(found["time"].max()) <= end and (found["direction"] == -1).all()


@pytest.mark.real
def test_a_granule_that_lacks_something_says_what():
    shutil.copyfile(ATL06, "cut.h5")
    with h5py.File("cut.h5", "a") as file:
        del file["gt2l/land_ice_segments/atl06_quality_summary"]
    h5py.File("other.h5", "w").close()
    Path("short.h5").write_bytes(ATL06.read_bytes()[:100_000])

    for name, message in (("cut", "no gt2l/land_ice_segments/atl06_q"), ("other", "not ATL06"), ("short", "truncated")):
        with pytest.raises(ValueError, match=message):
            read_atl06(Source(Path(f"{name}.h5")), {})


ROSS, PLATEAU, SEA = (-81, -175), (-80, 0), (-60, 0)


def test_on_an_ice_shelf_the_tide_is_taken_out_and_a_segment_without_one_is_left_out(caplog):
    assert heights(granule("ross.h5", start=ROSS, tide=0.6)) == pytest.approx(np.arange(90) - 0.6, abs=1e-3)
    assert "10 segments on ice shelves have no tide" in caplog.text
    assert heights(granule("land.h5", tide=0.6)) == pytest.approx(np.arange(100))


def test_a_subset_without_tides_is_used_with_a_warning_where_they_matter(caplog):
    assert len(heights(granule("land.h5"))) == 100 and "keep their tide" not in caplog.text
    assert len(heights(granule("ross.h5", start=ROSS))) == 100 and "keep their tide" in caplog.text


@pytest.mark.parametrize(
    ("place", "surface", "applied", "taken_out"),
    [
        (SEA, Surface.OCEAN, Applied.OCEAN_TIDE, 0.6),
        (ROSS, Surface.ICE, Applied.OCEAN_TIDE, 0.6),
        (ROSS, Surface.ICE, Applied.LOAD_TIDE, 0),  # as ESA leaves it
        (PLATEAU, Surface.ICE, Applied.OCEAN_TIDE, 0.6),  # by a mask
        (PLATEAU, Surface.ICE, Applied.LOAD_TIDE, 0),
    ],
)
def test_in_a_pair_it_is_corrected_as_the_other_height_is(place, surface, applied, taken_out):
    laser, track = read_atl06(Source(Path(granule("a.h5", start=place, tide=0.6))), {})[:40], ipf2.process(l1b.echoes())
    columns = {name: laser[name].astype(float) for name in ("time", "latitude", "longitude")}
    radar = l1b.changed(track.select(slice(40)), surface=surface, applied=applied, height_valid=True, **columns)
    pairs = ipf2.crossovers(radar.replace(height=laser["height"] - taken_out), against="a.h5").pairs
    assert pairs["difference_m"] == pytest.approx(np.zeros(40), abs=1e-3)


def test_gnss_on_an_ice_shelf_has_its_tide_and_so_the_laser_keeps_its_own():
    Path("gnss.csv").write_text("time,lat,lon,h\n2019-04-09,-81,-175,2000\n")
    pairs = ipf2.crossovers(granule("a.h5", last=1, start=ROSS, tide=0.6), against="gnss.csv").pairs
    assert pairs["difference_m"] == pytest.approx([0], abs=1e-3)
