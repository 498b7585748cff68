"""Every public name serves at the `help()` prompt, and its example runs."""

import doctest
import inspect
import shutil

import numpy as np
import pytest

import ipf2
from ipf2.analysis.crossovers import Crossovers
from ipf2.analysis.map_files import MapResult
from ipf2.analysis.timeseries import Series
from ipf2.xarray_backend import Backend
from validation.surveys import saved, survey

pytestmark = pytest.mark.slow

METHODS = [ipf2.Track.columns, ipf2.Track.replace, ipf2.Track.select, ipf2.Track.concatenate, ipf2.Track.to_xarray]
METHODS += [Series.to_dataframe, Crossovers.to_dataframe, MapResult.to_xarray]
NAMED = [
    *(getattr(module, name) for module in (ipf2, ipf2.retrackers) for name in module.__all__),
    *(thing for thing in vars(ipf2.flags).values() if getattr(thing, "__module__", "") == ipf2.flags.__name__),
]
PUBLIC = {thing.__name__: thing for thing in (*NAMED, ipf2.core.echoes.Profiles, Backend) if callable(thing)}
PUBLIC |= {method.__qualname__: method for method in METHODS}


@pytest.fixture
def files(simulation, name):
    if "points.csv" in PUBLIC[name].__doc__:
        saved(survey(lambda years: -0.5 * years, passes=300).columns())
    for mode, index in (("lrm", 0), ("sar", 1), ("sarin", 3)):
        shutil.copy(simulation.l1b[index], f"{mode}.DBL")
    for kind in ("mss", "sic"):
        shutil.copy(simulation.grids[kind][0], f"{kind}.nc")
    shutil.copy(simulation.grids["dem"][0], "dem.tif")
    ipf2.write(ipf2.process("sar.DBL"), "l2.nc")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, files):
    given = {"ipf2": ipf2, "np": np, "flags": ipf2.flags, "retrackers": ipf2.retrackers}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), given, name, None, 0)
    report = []
    result = doctest.DocTestRunner().run(example, out=report.append)
    assert result.attempted and not result.failed, "".join(report)


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if not inspect.isclass(thing)])
def test_every_parameter_and_setting_is_described(name):
    expected = [*inspect.signature(PUBLIC[name]).parameters, *ipf2.load_config().retrackers.get(name, ())]
    assert [word for word in expected if word != "self" and word not in PUBLIC[name].__doc__] == []
