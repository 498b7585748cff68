import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import ipf2
from ipf2.analysis.heights.reading import HeightInputs
from ipf2.core.time import iso
from ipf2.formats.points.atl06 import read_atl06
from ipf2.products.selection import EVERYTHING
from ipf2.storage.sources import Source
from scripts.studies.data import ATL06


def granule(name, first=0, last=100, beams=("gt1l",), only=None, failed=0):
    """Segments `first` to `last` of a track, 20 m and 3 ms apart. A beam has `only` these variables."""
    number = np.arange(first, last)
    columns = {"delta_time": 4e7 + 0.003 * number, "latitude": -80 + 0.00018 * number, "longitude": 0.0 * number}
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


def test_a_granule_that_failed_its_checks_is_told_of(caplog):
    assert len(heights(granule("ATL06_good.h5"))) == 100 and not caplog.text
    assert len(heights(granule("ATL06_bad.h5", failed=1))) == 100 and "ATL06_bad.h5: the granule failed" in caplog.text


@pytest.mark.real
def test_the_error_counts_that_of_the_geolocation():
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

    for name, message in (("cut", "no gt2l/land_ice_segments/atl06_q"), ("other", "no ATL06"), ("short", "truncated")):
        with pytest.raises(ValueError, match=message):
            read_atl06(Source(Path(f"{name}.h5")), {})
