import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

from ipf2.core.time import iso
from ipf2.formats.points.atl06 import read_atl06
from ipf2.storage.sources import Source
from scripts.studies.data import ATL06


@pytest.mark.real
def test_a_real_granule_gives_its_good_segments_bare_or_zipped():
    with h5py.File(ATL06) as file:
        beams = [file[f"{name}/land_ice_segments"] for name in file if name.startswith("gt")]
        good = np.concatenate([beam["h_li"][:][beam["atl06_quality_summary"][:] == 0] for beam in beams])
        start, end = (file[f"ancillary_data/data_{name}_utc"][0].decode() for name in ("start", "end"))
    with zipfile.ZipFile("order.zip", "w") as archive:
        archive.write(ATL06, "1/granule.h5")

    for source in (Source(ATL06), Source(Path("order.zip"), "1/granule.h5")):
        found = read_atl06(source)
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
            read_atl06(Source(Path(f"{name}.h5")))
