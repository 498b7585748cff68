"""No error is flagged where nothing went wrong, and nothing is said to be applied where it was not."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Applied, Instrument, Mode, Model, Quality, Surface, SurfaceClass, has
from tests.support import l1b
from tests.support.specification import bit, fields

FORMS = ["iodd", "esa-c", "netcdf"]
SNOW = Model.SNOW_DEPTH | Model.SNOW_DENSITY


def and_stored(track, form):
    return track, ipf2.read_l2(ipf2.write(track, "out", form))


@pytest.mark.parametrize("form", FORMS)
def test_one_receiver_sarin_that_was_relocated_has_no_slope_error(simulation, form):
    echoes = ipf2.read_l1b(next(path for path in simulation.l1b if "SIN" in path.name))
    echoes = l1b.changed(echoes, instrument=Instrument.ONE_RECEIVER)
    for track in and_stored(ipf2.process(echoes, aux={"dem": simulation.grids["dem"]}), form):
        moved = has(track.applied, Applied.SLOPE_MODEL)
        assert moved.mean() > 0.9
        assert not (has(track.quality, Quality.SLOPE) | has(track.model_errors, Model.SLOPE | Model.DEM))[moved].any()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("surface", [Surface.OCEAN, Surface.LAND])
def test_snow_is_neither_asked_for_nor_in_error_where_there_is_no_sea_ice(form, surface):
    echoes = l1b.changed(l1b.echoes(Mode.SAR, ground=l1b.Sea()), surface=surface)
    for track in and_stored(ipf2.process(echoes), form):
        bare = (track.surface_class == SurfaceClass.SAR_OCEAN) | (surface == Surface.LAND)
        assert bare.mean() > 0.5 and np.isnan(track.snow_depth[bare]).all()
        assert not has(track.models_called | track.model_errors, SNOW)[bare].any()
        assert set(has(track.model_errors, Model.CONCENTRATION)) == {surface == Surface.OCEAN}
        assert np.isnan(track.concentration).all()


def test_snow_that_a_floe_lacks_is_still_an_error():
    track = ipf2.process(l1b.echoes(Mode.SAR, start=4200))  # in the south, where there is no built-in snow
    floe = track.surface_class == SurfaceClass.FLOE
    assert floe.any() and has(track.model_errors, Model.SNOW_DEPTH)[floe].all()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("column", ["total_power", "peak_power", "amplitude"])
def test_a_power_too_large_for_its_field_is_an_overflow_and_no_error_of_the_waveforms_shape(form, column):
    track = l1b.changed(ipf2.process(l1b.echoes(Mode.SARIN)), 3, **{column: 3e-9})
    back = ipf2.read_l2(path := ipf2.write(track, "out", form))
    assert np.flatnonzero(has(back.quality, Quality.OVERFLOW)).tolist() == [3]
    assert np.flatnonzero(np.isnan(getattr(back, column))).tolist() == [3]
    assert not has(back.quality, Quality.ECHO_SHAPE).any()
    assert form != "iodd" or not bit(fields(path)[47], 11).any()


@pytest.mark.parametrize("form", FORMS)
def test_nothing_is_applied_to_an_lrm_height_that_only_another_retracker_found(form):
    ipf2.register_retracker("finds_nothing")(lambda echoes, settings, context: np.full(len(echoes), np.nan))
    track = ipf2.process(l1b.echoes(), settings={"lrm.ocean_retracker": "finds_nothing"})
    assert np.isfinite(track.slot_height[:, 2]).all()
    for each in and_stored(track, form):
        assert np.isnan(each.height).all() and not each.applied.any()
