import os
import shutil

import pytest
from hypothesis import HealthCheck, Phase, settings

from ipf2.cli import execute
from ipf2.core import process as tuning
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import OPENED
from tests.support.running import Ran, products
from validation.against_truth import demo_pass
from validation.data import DATA

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure through whole chains would take minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    tuning.tune_process()  # for speed alone: the tests still count as a user's program
    tuning.is_own_process = False
    config.addinivalue_line("markers", "real: needs the real data, in the folder IPF2_DATA")
    config.addinivalue_line("markers", "slow: takes about a second or more, so `make quick` leaves it out")
    config.addinivalue_line("markers", "tool(name): needs this program")


def pytest_itemcollected(item):
    if item.path.parent.name == "jobs":  # whole jobs
        item.add_marker("slow")


def pytest_collection_modifyitems(items):
    """Start the longest files first, so that no core is left to finish one of them alone."""
    longest = "test_validation.py", "test_bounds.py", "test_campaign.py", "test_docs.py", "test_task_tables.py"
    items.sort(key=lambda item: item.path.name not in longest)


def pytest_runtest_setup(item):
    lacking = [f"{mark.args[0]} is not installed" for mark in item.iter_markers("tool") if not shutil.which(*mark.args)]
    if item.get_closest_marker("real") and not DATA.is_dir():
        lacking.append("the real data is not there; set IPF2_DATA")
    if lacking:
        (pytest.fail if os.environ.get("IPF2_NO_SKIPS") else pytest.skip)(lacking[0])


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """Every test runs in an empty folder, at a fixed processing time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    yield tmp_path
    OPENED.close()


@pytest.fixture
def cli(capsys):
    """Run a command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        return Ran(execute([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


@pytest.fixture
def eight_cores(monkeypatch):
    """Whatever this machine has."""
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8))
    monkeypatch.setattr("ipf2.runtime.threads.cpu_quota", lambda: 8)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)


@pytest.fixture(scope="session")
def simulation():
    """The demo's pass, with its grids. Tests leave its folder as it is."""
    return demo_pass()


@pytest.fixture
def path():
    """A small LRM L1b over the sea."""
    return l1b.saved(l1b.echoes())


@pytest.fixture
def made(cli):
    """A small netCDF L2 over sea ice."""
    assert cli("process", l1b.saved(l1b.echoes(Mode.SAR)), "-o", "out").code == 0
    return products()[0]
