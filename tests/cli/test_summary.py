"""What `process` and `campaign` say at their end."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray

import ipf2
from ipf2.core.flags import Confidence, Mode, Model, has
from tests.support import l1b
from tests.support.running import products


@pytest.mark.slow
@pytest.mark.parametrize("command", ["process", "campaign"])
def test_the_summary_counts_each_value_once_and_tells_each_missing_grid_once(cli, command):
    sea = l1b.saved(l1b.changed(l1b.echoes(draws=100), slice(4), confidence=Confidence.ORBIT_ERROR))
    ice = l1b.saved(l1b.echoes(Mode.LRM, 1300, ground=l1b.slope(0.2, 1300)))
    ran = cli(command, "in", "-o", "out", "--gdr", *["--workers=1"] * (command == "campaign"))
    assert "Valid heights: 38 of 84 (45.2 %); not valid: 42 not_relocated, 4 l1b_fault" in ran.out
    assert "Valid wave heights: 38 of 42 (90.5 %); not valid: 4 l1b_fault" in ran.out
    lines = (ran.out + ran.err).splitlines()
    for kind, file in (("mss", sea), ("slope", ice)):
        (reported,) = [number for number, line in enumerate(lines) if f"Missing {kind}" in line or f"no {kind}" in line]
        assert lines[reported + 1] == f"  Affected files: {file.name}"
    if command == "campaign":
        assert json.loads(Path("out/campaign.json").read_text())["verdicts"]["height"]["valid"] == 38
        assert "Valid heights: 38 of 84" in cli(command, "in", "-o", "out", "--gdr").out


def test_the_summary_counts_freeboards_and_thicknesses(cli):
    ran = cli("process", l1b.saved(l1b.echoes(Mode.SAR, seconds=8.0)), "-o", "out", "--config", "sea-ice")
    assert "Valid freeboards: " in ran.out and "Valid thicknesses: " in ran.out and "Valid wave" not in ran.out


def test_a_grid_that_misses_a_few_records_is_not_called_missing(cli, caplog):
    echoes = l1b.echoes(Mode.SAR, seconds=8.0)
    north = np.sort(echoes.nadir_latitude)[-10]
    latitudes = north - 1e-4 - np.arange(100)[::-1] / 100
    mss = xarray.DataArray(np.zeros((100, 361)), {"lat": latitudes, "lon": np.arange(361.0)}, attrs={"units": "m"})
    mss.to_dataset(name="mss").to_netcdf("mss.nc")

    ran = cli("process", l1b.saved(echoes), "-o", "out", "--aux", "mss=mss.nc")
    lacking = has(ipf2.read_l2(products()[0]).model_errors, Model.MSS).sum()
    share = f"{lacking} of {len(echoes)} records ({100 * lacking / len(echoes):.3g} %)"
    assert 0 < lacking <= 10 and f"No mss for {share}" in ran.out and "Missing mss" not in ran.out
    ipf2.process(echoes, aux={"mss": "mss.nc"})
    assert f"date of {share}, which" in caplog.text
