"""ESA's shorter L2, which has its reference surfaces at 1 Hz."""

import csv
import shutil

import netCDF4
import numpy as np
import pytest

import ipf2
from validation import data

pytestmark = pytest.mark.real


def test_its_height_minus_the_mss_is_its_own_sea_level_plus_its_freeboard():
    track = ipf2.read_l2(data.SAR_2019_L2)
    for anomaly in (track.height - track.mss, track.anomaly):
        left = (anomaly - track.sea_anomaly - track.freeboard)[np.isfinite(track.freeboard)]
        assert len(left) > 600 and abs(left.mean()) < 0.002 and left.std() < 0.01
    with ipf2.convert(data.SAR_2019_L2, "a.csv").open() as file:
        assert sum(bool(row["anomaly_m"]) for row in csv.DictReader(file)) == np.isfinite(track.height).sum()


def test_an_even_slope_is_followed_to_the_last_record_and_up_to_a_gap():
    with netCDF4.Dataset(shutil.copyfile(data.SAR_2019_L2, data.SAR_2019_L2.name), "a") as file:
        since = file["time_cor_01"][:] - file["time_cor_01"][0]
        file["geoid_01"][:] = np.ma.masked_where(np.arange(len(since)) == 50, 0.2 * since)
        has_none = file["ind_meas_1hz_20_ku"][:] == 50
    track = ipf2.read_l2(data.SAR_2019_L2.name)
    expected = np.where(has_none, np.nan, 0.2 * (track.time - track.time[0]))
    np.testing.assert_allclose(track.geoid, expected, atol=0.002)
