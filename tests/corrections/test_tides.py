"""Tides from a model, through pyTMD."""

import json
import os
import socket
from pathlib import Path

import numpy as np
import psutil
import pytest

import ipf2
from benchmarks.corrections import tide_model
from ipf2.core.flags import Applied, Invalid, Mode, has
from ipf2.storage import tide_model as storage
from tests.support import l1b
from tests.support.corrections import pytmd_tide
from tests.support.running import IPF2, spawn
from validation.data import BERING, SAR_2016, TIDE_MODELS

pytestmark = pytest.mark.slow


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
def test_a_product_names_the_model_in_place_of_esas():
    references = ipf2.process(SAR_2016, aux=TIDE_MODELS).header.references
    assert [each.name for each in references if each.role == "OCEAN_TIDE_FILE"] == ["FES-1deg-ocean (ocean.json)"]


@pytest.mark.real
def test_esas_zero_tide_in_the_bering_sea_gives_no_valid_height():
    gap = slice(680, 740)
    track, as_esa = ipf2.process(BERING), ipf2.process(BERING, "esa")
    assert np.isnan(track.ocean_tide[gap]).all() and not has(track.applied[gap], Applied.OCEAN_TIDE).any()
    assert (as_esa.ocean_tide[gap] == 0).all() and not (track.height_valid | as_esa.height_valid)[gap].any()
    assert not ipf2.process(BERING, aux={"ocean_tide": "l1b"}).height_valid[gap].any()
    assert ipf2.process(BERING, aux={"ocean_tide": ["l1b", -0.92]}).height_valid[gap].sum() > 20


def test_a_home_that_cannot_be_written_to_gets_an_error_that_says_what_to_set(path):
    Path("file").touch()
    arguments = ("process", path, "-o", "out", "--aux", f"ocean_tide={tide_model(step_deg=10)}")
    ran = spawn(IPF2, *arguments, env=os.environ | {"PYTMD_CACHE_DIR": "file/cache"})
    assert ran.code == 1 and "set PYTMD_CACHE_DIR" in ran.err


def test_pytmd_does_not_take_over_the_log(path):
    ran = spawn(
        IPF2, "process", path, "-o", "out", "--aux", f"ocean_tide={tide_model(names=('m2', 'k1'), step_deg=10)}"
    )
    assert ran.code == 0 and "WARNING:" not in ran.err and "Missing mss" in ran.out
