"""Tides from a model, through pyTMD."""

import json
import socket
from pathlib import Path

import numpy as np
import psutil
import pytest

import ipf2
from ipf2.core.flags import Applied, Invalid, Mode, Surface, has
from ipf2.storage import tide_model as storage
from scripts.studies.corrections import MODELS, tide_model
from scripts.studies.data import DATA
from tests.support import l1b
from tests.support.corrections import pytmd_tide

pytestmark = pytest.mark.slow

BERING = "sar-ocean/CS_*.DBL"
SEA_PASSES = [BERING, "l1b/*SAR_1B_20160401*.DBL", "l1b/*SAR_1B_20141118*.nc", "l1b/*LRM_1B_20221214*.nc"]


def real(pattern):
    (path,) = DATA.glob(pattern)
    return path


def test_the_tide_is_pytmds_without_its_long_periods_across_a_coast_a_meridian_and_midnight():
    echoes, definition = l1b.echoes(seconds=60.0), tide_model(coast=74)
    shift = 86_400 - 30 - echoes.time[0] % 86_400
    echoes = echoes.replace(time=echoes.time + shift, nadir_longitude=np.linspace(-3, 3, len(echoes)))
    track, expected = ipf2.process(echoes, aux={"ocean_tide": definition}), pytmd_tide(definition, echoes)
    assert track.ocean_tide == pytest.approx(expected, abs=6e-4, nan_ok=True) and 0.2 < np.isnan(expected).mean() < 0.8
    assert (has(track.invalid_reasons, Invalid.CORRECTION_MISSING) == np.isnan(expected)).all()


def test_a_job_reads_the_model_once_leaves_it_closed_and_asks_no_server(monkeypatch, eight_cores):
    definition, calls, cells = tide_model(step_deg=0.5), Path("calls").absolute(), storage.TideModel.cells

    def counted(model, rows, columns):
        with calls.open("a") as file:  # a worker's call would show too
            print(len(rows), file=file)
        return cells(model, rows, columns)

    monkeypatch.setattr(storage.TideModel, "cells", counted)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: calls.write_text("network"))
    paths = [l1b.saved(l1b.echoes(start=start)) for start in range(100, 1300, 200)]
    outcome = ipf2.process_files(paths, "out", aux={"ocean_tide": definition})
    assert not [file for file in psutil.Process().open_files() if file.path.startswith(str(definition.parent))]
    assert 4 * len(paths) <= int(calls.read_text()) <= 10 * len(paths)
    assert "ocean_tide Built (model.json): a tide model" in outcome.grids[0] and "(100.0 %)" in outcome.grids[0]
    track = ipf2.read_l2(outcome.products[-1].files[0])
    assert track.ocean_tide == pytest.approx(pytmd_tide(definition, track), abs=6e-4)


@pytest.mark.parametrize("given", ["models/EOT20", "eot20"])
def test_a_model_is_found_by_its_name(monkeypatch, given):
    files = [Path("models", name) for name in storage.known_models()["eot20"]["z"]["model_file"]]
    monkeypatch.setenv("PYTMD_CACHE_DIR", "models" if given == "eot20" else "empty")
    with pytest.raises(ipf2.InputError, match=r"is not there; get the model EOT20 from https://doi.org/10.17882/79489"):
        ipf2.process(l1b.echoes(), aux={"ocean_tide": given})

    names = [file.name.partition("_")[0].lower() for file in files]
    expected = pytmd_tide(tide_model(files[0].parent, names), l1b.echoes(), without=("mf", "mm", "sa", "ssa"))
    for name, file in zip(names, files, strict=True):
        file.with_name(f"{name}.nc").rename(file)
    assert ipf2.process(l1b.echoes(), aux={"ocean_tide": given}).ocean_tide == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("kind", "spoil", "cause"),
    [
        ("ocean_tide", lambda path: path.with_name("k1.nc").unlink(), "k1.nc is not there; get the model Built"),
        ("ocean_tide", lambda path: path.with_name("k1.nc").write_text("<html>"), "pyTMD cannot read this model"),
        ("ocean_tide", lambda path: path.write_text(json.dumps([1])), "no definition file"),
        ("load_tide", lambda path: None, "load_tide needs one of tide_load"),
    ],
)
def test_a_model_that_is_not_whole_or_not_of_the_kind_is_refused(kind, spoil, cause):
    spoil(definition := tide_model(step_deg=10))
    with pytest.raises(ipf2.InputError, match=f"model.json: .*{cause}"):
        ipf2.process(l1b.echoes(), aux={kind: definition})


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(storage, "find_spec", lambda name: None)
    for given in (tide_model(step_deg=10), "FES2022"):
        with pytest.raises(ipf2.InputError, match=r"ipf2\[tides\]"):
            ipf2.process(l1b.echoes(Mode.SAR), aux={"ocean_tide": given})


@pytest.mark.real
@pytest.mark.parametrize("pattern", SEA_PASSES)
def test_a_real_model_agrees_with_the_l1b_and_moves_heights_by_the_difference(pattern):
    before, after = ipf2.process(real(pattern)), ipf2.process(real(pattern), aux=MODELS)
    both = has(before.applied & after.applied, Applied.OCEAN_TIDE) & (after.surface == Surface.OCEAN)
    ocean, load = (after.ocean_tide - before.ocean_tide)[both], (after.load_tide - before.load_tide)[both]
    assert both.sum() > 100 and np.median(np.abs(ocean)) < 0.02 and np.median(np.abs(load)) < 0.002
    assert (before.height - after.height)[both] == pytest.approx(ocean + load, abs=1e-6)
    assert np.isfinite(after.ocean_tide[after.height_valid & (after.surface == Surface.OCEAN)]).all()
    assert [each.name for each in after.header.references if each.role == "OCEAN_TIDE_FILE"] == [
        "FES-1deg-ocean (ocean.json)"
    ]


@pytest.mark.real
def test_esas_zero_tide_in_the_bering_sea_gives_no_valid_height():
    gap = slice(680, 740)
    track, as_esa = ipf2.process(real(BERING)), ipf2.process(real(BERING), "esa")
    assert np.isnan(track.ocean_tide[gap]).all() and not has(track.applied[gap], Applied.OCEAN_TIDE).any()
    assert (as_esa.ocean_tide[gap] == 0).all() and not (track.height_valid | as_esa.height_valid)[gap].any()
    assert not ipf2.process(real(BERING), aux={"ocean_tide": "l1b"}).height_valid[gap].any()
    assert ipf2.process(real(BERING), aux={"ocean_tide": ["l1b", -0.92]}).height_valid[gap].sum() > 20
