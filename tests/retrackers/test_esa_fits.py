"""ESA's two LRM fits, and the squares that they share."""

import numpy as np
import pytest

import ipf2
from ipf2 import retrackers
from ipf2.core.flags import Mode, Retracking, has
from ipf2.retrackers import Context
from tests.support import l1b
from validation import plain
from validation.against_scipy import real_echoes

BINS = np.arange(128.0)
NAMES = ["ocean_cfi", "ucl_ice"]


def speckled(width, count=300, epoch=45.3):
    mean = 300 + plain.brown_model(BINS, epoch, width, 40_000)
    return np.rint(mean * np.random.default_rng(1).gamma(91, 1 / 91, (count, 128)))


def columns(fit):
    return np.column_stack([fit.position, fit.width, fit.amplitude, fit.misfit])


def share_like_the_plain_version(name, echoes):
    theirs = np.array([getattr(plain, f"{name}_fit")(echo) for echo in echoes.astype(float)])
    ours = columns(getattr(retrackers, name)(echoes))
    return np.isclose(ours, theirs, rtol=[0, 0, 1e-4, 1e-4], atol=[1e-3, 1e-3, 0, 0], equal_nan=True).all(axis=1).mean()


@pytest.mark.parametrize(("epoch", "width"), [(34.3, 0.7), (50.77, 1.5), (61.0, 4.5)])
def test_the_ice_fit_recovers_its_model(epoch, width):
    fit = retrackers.ucl_ice(200 + plain.ucl_ice_model(BINS, epoch, width, 50_000))
    assert columns(fit)[0] == pytest.approx([epoch, width, 50_000, 0], rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("degrees", [0, 0.2])
@pytest.mark.parametrize(("epoch", "width"), [(34.3, 0.7), (50.77, 1.5), (110.0, 4.5)])
def test_the_ocean_fit_recovers_its_model_before_the_mispointing_weakened_it(epoch, width, degrees):
    squared, gamma = np.radians(degrees) ** 2, 2.80372e-4
    decay = 4 / gamma * 2 * 0.468425716 / (720e3 * (1 + 720 / 6371)) * (1 - 2 * squared - 4 * squared / gamma)
    echo = 200 + plain.brown_model(BINS, epoch, width, 50_000 * np.exp(-4 * squared / gamma), decay)
    fit = retrackers.ocean_cfi(echo, context=Context(720e3, squared))
    assert columns(fit)[0] == pytest.approx([epoch, width, 50_000, 0], rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("width", [0.4, 1.5, 6.0])
def test_a_fit_takes_the_path_of_its_plain_version(name, width):
    assert share_like_the_plain_version(name, speckled(width, 50)) >= 0.98


@pytest.mark.real
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("surface", ["ocean", "ice"])
def test_it_does_so_on_real_echoes(name, surface):
    assert share_like_the_plain_version(name, real_echoes()[surface][::8]) >= 0.99


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("width", [1.0, 3.0])
@pytest.mark.parametrize("bias", [0.0, -0.035])
def test_the_stated_error_is_the_scatter(name, width, bias):
    fit = getattr(retrackers, name)(speckled(width, 2000), context=Context(bias_per_wave_height=bias))
    assert np.nanmedian(fit.uncertainty) == pytest.approx(np.nanstd(fit.position + 4 * bias * fit.width), rel=0.1)


def test_the_ocean_fit_reports_a_width_under_its_limit_and_the_ice_fit_holds_it():
    echo = 200 + plain.brown_model(BINS, 45.3, 0.3, 50_000)
    assert retrackers.ocean_cfi(echo).width[0] < 0.5
    assert retrackers.ucl_ice(echo).width[0] == 0.513


def test_an_early_edge_or_none_is_out_of_range_for_the_ocean_fit():
    echoes = [plain.brown_model(BINS, epoch, 0.8, 50_000) for epoch in (-5, 7.5, 12)]
    fit = retrackers.ocean_cfi(echoes)
    assert fit.flags.tolist() == [Retracking.OUT_OF_RANGE | Retracking.FAILED] * 2 + [0]


def test_the_ice_fit_fails_when_its_steps_run_out():
    assert retrackers.ucl_ice(speckled(3.0, 1), {"max_steps": 1}).flags[0] == Retracking.FIT_FAILED | Retracking.FAILED


@pytest.mark.parametrize("name", NAMES)
def test_an_echo_without_a_surface_fails_and_leaves_the_next_alone(name):
    good = speckled(1.5, 1)[0]
    echoes = [good, np.zeros(128), np.full(128, 900.0), np.where(BINS == 50, np.nan, good), np.full(128, np.inf), good]
    found = columns(getattr(retrackers, name)(echoes))
    assert np.isnan(found[1:-1]).all()
    assert (found[0] == found[-1]).all()


@pytest.mark.parametrize("altitude", [0, np.nan])
def test_the_ocean_fit_fails_without_an_altitude(altitude):
    fit = retrackers.ocean_cfi(speckled(1.5, 1), context=Context(altitude))
    assert fit.flags[0] == Retracking.FIT_FAILED | Retracking.FAILED


@pytest.mark.parametrize(
    ("name", "settings"),
    [("ocean_cfi", {"earliest_bin": 2}), ("ocean_cfi", {"bins_after": 2}), ("ucl_ice", {"bins": [8, 10]})],
)
def test_settings_that_leave_nothing_to_fit_are_refused(name, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        getattr(retrackers, name)(speckled(1.5, 1), settings)


def test_the_ocean_fits_out_of_range_shows_where_the_threshold_gives_the_height():
    echoes = l1b.changed(l1b.echoes(Mode.LRM), 3, power=plain.brown_model(BINS, 7.5, 0.8, 50_000))
    echoes = echoes.replace(surface=np.full_like(echoes.surface, 2))
    track = ipf2.process(echoes, settings={"lrm.ocean_retracker": "ocean_cfi"})
    assert np.flatnonzero(has(track.retracking, Retracking.OUT_OF_RANGE)).tolist() == [3]
    assert np.isfinite(track.height[3])
