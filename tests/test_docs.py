"""The commands and code of the docs run, and their links and settings exist.

Blocks marked `sh` or `python` are run in order, beside a copy of the simulated pass. A block marked `yaml` or `xml`
whose first line is a comment with a file name is saved under it. Blocks marked `console` or `py` need an installation,
a cluster or minutes of time, and are not run.
"""

import os
import re
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest
import xarray
from pyproj import Proj

import ipf2
from ipf2.settings.layers import defaults, keys
from ipf2.simulate.scenes import CRS, thinning_dhdt
from tests.support.running import IPF2, ROOT, spawn
from validation import data
from validation.elevation_change import swath_added
from validation.figures import broken_limits
from validation.pages import pages

pytestmark = pytest.mark.slow

PAGES = {str(path.relative_to(ROOT)).removeprefix("docs/"): path for path in pages()}
BLOCKS = {
    name: re.findall(r"^```(sh|python|yaml|xml)\n(.*?)^```", path.read_text(), re.S | re.M)
    for name, path in PAGES.items()
}


def run_examples(page, simulation):
    shutil.copytree(simulation.order.parent, "sim")
    environment, script = os.environ | {"PATH": f"{Path(IPF2).parent}:{os.environ['PATH']}"}, ""
    for language, text in BLOCKS[page]:
        if language == "sh":
            ran = spawn("bash", "-e", "-o", "pipefail", "-c", text, env=environment)
            assert ran.code == 0, text + ran.err
        elif language == "python":
            script += text
        else:
            Path(re.match(r"(?:# |<!-- )(\S+)", text)[1]).write_text(text)
    ran = spawn(sys.executable, "-c", script)
    assert ran.code == 0, ran.err


@pytest.mark.parametrize("page", [name for name, blocks in BLOCKS.items() if blocks and name != "start/scientist.md"])
def test_the_examples_run(page, simulation):
    run_examples(page, simulation)


def test_the_tutorial_runs_finds_the_simulated_rates_and_judges_as_it_says(simulation):
    run_examples("start/scientist.md", simulation)

    grid = xarray.load_dataset("rates.nc")
    misses = grid.height_rate - thinning_dhdt(*Proj(CRS)(grid.lon.values, grid.lat.values))
    assert misses.count() > 25 and abs(misses).median() < 0.04
    assert 0.4 < abs(misses / grid.height_rate_uncertainty).median() < 1  # 0.67 for normal errors
    assert broken_limits(swath_added(Path("years"))) == []

    settings = {"crossovers.nearest_m": 300, "crossovers.reference_m": 100}
    assert ipf2.crossovers("usual", versus="lower", settings=settings).comparison.better == "versus"
    (on_land,) = ipf2.crossovers(
        "usual", versus="lower", against="years/truth.csv", settings=settings
    ).comparison.spreads
    assert abs(on_land.median) < 0.03 and on_land.versus_median > 0.4

    on_ice = partial(ipf2.crossovers, "tfmra", versus="physical", quantity="radar_freeboard")
    assert on_ice().comparison.better == "versus"
    (floes,) = on_ice(against="floes/truth.csv").comparison.spreads
    assert floes.median > 0.07 and abs(floes.versus_median) < 0.03


@pytest.mark.real
def test_the_readmes_recipe_ends_well_on_real_files(cli):
    """Coarser DEMs stand in for the two that it names. None covers the pass over the Sahara."""
    text = PAGES["README.md"].read_text()
    Path("dem").mkdir()
    for name, dem in zip(re.findall(r"`(\S+_dem.tif)`", text), (data.GREENLAND_DEM, data.ANTARCTIC_DEM), strict=True):
        Path("dem", name).symlink_to(dem)
    for path in (path for path in data.L1B if path.suffix == ".nc"):
        Path(path.name).symlink_to(path)

    runs = [cli(*line.split()) for line in re.findall(r"^ipf2 ([^#\n]*)", text, re.M)]
    assert [ran.code for ran in runs] == [0] * 5 and not any("error" in ran.err for ran in runs)
    assert float(re.search(r"Valid heights: .*?\((\S+) %", runs[0].out)[1]) > 50 and Path("map.png").exists()
    assert "Valid thicknesses" in runs[-1].out


@pytest.mark.real
def test_the_readmes_job_order_makes_what_it_says_of_the_real_l1b(cli):
    (source, command) = re.findall(r"^\$ (?:cp|ipf2) (.*)", PAGES["README.md"].read_text(), re.M)
    shutil.copy(ROOT / source.split()[0], ".")
    Path("l1b").mkdir()
    for path in (*data.L1B, data.REBUILT_SARIN):
        Path("l1b", path.name).symlink_to(path)
    assert cli(*command.split()).code == 0
    listed = [Path(line) for line in Path("JobOrder.LIST").read_text().splitlines()]
    assert [path.suffix for path in listed] == [".DBL"] * 16 and sum("GDR" in path.name for path in listed) == 8
    assert sorted(Path("out").iterdir()) == sorted([*listed, *(path.with_suffix(".HDR") for path in listed)])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere_and_settings_exist(page):
    text = PAGES[page].read_text()
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"
    named = re.findall(rf"`((?:{'|'.join(defaults())})\.[a-z_0-9.]+)[`=:]", text)
    assert [name for name in named if not any(f"{key}.".startswith(f"{name}.") for key in keys(defaults()))] == []


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (?:\S+\.)?(\w+)", PAGES["api.md"].read_text(), re.M)
    assert set(ipf2.__all__) - {*listed, *ipf2.retrackers.__all__} == {"__version__"}


@pytest.mark.parametrize("name", [name for name, each in ipf2.retrackers.REGISTRY.items() if each.is_built_in])
def test_each_retracker_has_its_defaults_and_is_in_the_manual(name):
    assert name in defaults()["retrackers"], f"add retrackers.{name} to config/default.yaml"
    assert f"`{name}`" in PAGES["algorithms.md"].read_text(), f"describe {name} in docs/algorithms.md"


def test_the_citation_is_of_this_release():
    assert f"\nversion: {ipf2.__version__}\n" in (ROOT / "CITATION.cff").read_text()
