"""Leads, floes and open water."""

import numpy as np
import pytest

import ipf2
from ipf2.chains.second_pass import second_pass, without_second_pass
from ipf2.core.flags import Discrimination, Invalid, Mode, SurfaceClass, has
from ipf2.simulate.ground import Sea, SeaIce, mean_sea_surface
from tests.support import l1b
from tests.support.grids import netcdf_grid
from validation import data


@pytest.mark.parametrize(
    ("ground", "concentration", "expected"),
    [
        (SeaIce(lead_share=0.0), 0.9, SurfaceClass.FLOE),
        (SeaIce(lead_share=0.0), 0.4, SurfaceClass.SAR_UNDEFINED),
        (SeaIce(lead_share=0.0), None, SurfaceClass.FLOE),
        (SeaIce(lead_share=1.0), 0.4, SurfaceClass.LEAD),
        (Sea(), 0.0, SurfaceClass.SAR_OCEAN),
        (Sea(), None, SurfaceClass.SAR_OCEAN),
    ],
)
def test_the_discriminator(ground, concentration, expected):
    aux = {} if concentration is None else {"sic": netcdf_grid("sic.nc", concentration, "ice_conc", "1")}
    track = ipf2.process(l1b.echoes(Mode.SAR, ground=ground), aux=aux)
    assert (track.surface_class == expected).all()
    assert (has(track.discrimination, Discrimination.CONCENTRATION_MISSING) == (concentration is None)).all()


def test_sarin_tells_open_water_from_floes_without_concentration():
    sea, ice = (ipf2.process(l1b.echoes(Mode.SARIN, ground=g), "sea-ice") for g in (Sea(), SeaIce(lead_share=0.0)))
    assert (sea.surface_class == SurfaceClass.SAR_OCEAN).all()
    assert np.median(ice.surface_class) == SurfaceClass.FLOE  # speckle leaves some undefined
    assert SurfaceClass.SAR_OCEAN not in ice.surface_class


def test_esa_takes_the_bias_and_the_rejections_of_the_l1bs_own_baseline():
    echoes = l1b.echoes(Mode.SAR)
    power = np.array(echoes.power)
    power[0] = np.interp(np.arange(256), [99, 100, 255], [100, 60_000, 9000])  # a peak in one step
    ours, early, late = (
        ipf2.process(l1b.saved_as_netcdf(records, version=v) if v == "E001" else l1b.saved(records), preset)
        for records in [l1b.changed(echoes.replace(power=power), 0, stack_std=40.0)]
        for preset, v in (("default", "C001"), ("esa", "C001"), ("esa", "E001"))
    )
    floes = (ours.surface_class == SurfaceClass.FLOE) & np.isfinite(early.height)
    assert np.isnan(early.height[0]) and np.isfinite([ours.height[0], late.height[0]]).all()
    assert floes.sum() > 3 and (early.height - ours.height)[floes] == pytest.approx(0.162)
    assert late.height == pytest.approx(ours.height, abs=2e-3)


@pytest.mark.parametrize("mode", [Mode.SAR, Mode.SARIN])
@pytest.mark.parametrize(
    ("ground", "concentration", "expected"),
    [
        (SeaIce(lead_share=0.0), 0.2, SurfaceClass.FLOE),
        (SeaIce(lead_share=1.0), 0.2, SurfaceClass.LEAD),
        (SeaIce(lead_share=1.0), 0.1, SurfaceClass.SAR_UNDEFINED),
        (Sea(), 0.1, SurfaceClass.SAR_OCEAN),
    ],
)
def test_awis_classes(mode, ground, concentration, expected):
    track = ipf2.process(l1b.echoes(mode, ground=ground), "sea-ice", aux={"sic": concentration})
    assert np.mean(track.surface_class == expected) > 0.5


def test_a_dim_waveform_is_no_lead_and_one_with_a_bump_ahead_no_floe():
    leads = l1b.echoes(Mode.SAR, ground=SeaIce(lead_share=1.0))
    dim = leads.replace(watts_per_count=leads.watts_per_count / 10)
    assert SurfaceClass.LEAD not in ipf2.process(dim, "sea-ice").surface_class
    floes = l1b.echoes(Mode.SAR, ground=SeaIce(lead_share=0.0))
    clean = np.interp(np.arange(256), [95, 100, 255], [100, 50_000, 5000])
    bumpy = np.where(np.arange(256) == 85, 2100, clean)  # its rises add up to 1.04 of the peak
    track = ipf2.process(l1b.changed(floes, [0, 1], power=[clean, bumpy]), "sea-ice", aux={"sic": 0.9})
    assert track.surface_class[:2].tolist() == [SurfaceClass.FLOE, SurfaceClass.SAR_UNDEFINED]


def test_setting_one_of_esas_limits_chooses_esas_rules():
    boxes = {"sar": {"discriminator": {"lead_min_peakiness": 25}}}
    assert ipf2.load_config("sea-ice", boxes).sar.discriminator.rules == "esa"
    assert ipf2.load_config("sea-ice", boxes | {"sar.discriminator.rules": "awi"}).sar.discriminator.rules == "awi"


def in_swell(mode, concentration, roughness_m=1.0, **options):
    """Floes that heave with the waves, which hide the leads; and then, 30 km on, some leads."""
    parts = (
        l1b.echoes(mode, ground=SeaIce(roughness_m=roughness_m, lead_share=0.0)),
        l1b.echoes(mode, 1206, ground=SeaIce(lead_share=0.3)),
    )
    aux = {"sic": concentration, "mss": netcdf_grid("mss.nc", mean_sea_surface)}
    return ipf2.process(ipf2.Echoes.concatenate(parts), "sea-ice", aux=aux, **options), slice(len(parts[0]))


@pytest.mark.parametrize("mode", [Mode.SAR, Mode.SARIN])
def test_floes_in_swell_have_no_valid_freeboard(mode):
    track, rough = in_swell(mode, 0.6)
    floes = track.select(rough).select(np.isfinite(track.freeboard[rough]))
    assert len(floes) > 5 and not floes.freeboard_valid.any() and has(floes.invalid_reasons, Invalid.SWELL).all()
    assert track.freeboard_valid.sum() > 10


@pytest.mark.parametrize(
    ("concentration", "roughness_m", "settings"),
    [(0.8, 1.0, {}), (0.6, 0.1, {}), (0.6, 1.0, {"swell.max_concentration": 0})],
)
def test_close_ice_and_sharp_edges_are_not_swell(concentration, roughness_m, settings):
    track, rough = in_swell(Mode.SAR, concentration, roughness_m, settings=settings)
    assert track.freeboard_valid[rough].sum() > 5 and not has(track.invalid_reasons, Invalid.SWELL).any()


@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
def test_swell_outlasts_a_stored_first_pass_and_a_stored_second(form):
    (track, _), config = in_swell(Mode.SAR, 0.6), ipf2.load_config("sea-ice")
    first = ipf2.read_l2(ipf2.write(without_second_pass(track, config), "first", form))
    second = ipf2.read_l2(ipf2.write(second_pass(first, [], config), "second", form))
    assert (second.freeboard_valid == track.freeboard_valid).all()


@pytest.mark.real
@pytest.mark.parametrize("source", [data.SAR_2016, data.SAR_2016_L2], ids=["ours", "ESA's"])
def test_the_six_records_whose_stacks_miss_nadir_are_not_valid(source):
    is_ours = source == data.SAR_2016
    track = ipf2.process(source, "sea-ice", aux=data.SAR_2016_GRIDS) if is_ours else ipf2.read_l2(source)
    assert np.flatnonzero(has(track.invalid_reasons, Invalid.NO_NADIR_LOOK)).tolist() == list(range(664, 670))
    assert not (track.height_valid | track.freeboard_valid)[-6:].any() and track.height_valid[-20:-6].any()


def test_so_are_those_at_the_start_of_a_sarin_file():
    echoes = l1b.echoes(Mode.SARIN, ground=SeaIce(lead_share=0.3))
    echoes = l1b.changed(echoes, slice(3), look_angle_start=-0.001, look_angle_stop=-0.01)
    assert np.flatnonzero(~ipf2.process(echoes, "sea-ice", aux={"sic": 1.0}).height_valid).tolist() == [0, 1, 2]


@pytest.mark.real
@pytest.mark.parametrize("aux", [{"sic": data.BERING_SIC}, {}], ids=["with concentration", "alone"])
def test_the_open_bering_sea_has_no_step_where_its_records_have_no_class(aux):
    track, fitted = (ipf2.process(data.BERING, preset, aux=aux) for preset in ("sea-ice", "default"))
    both = track.height_valid & fitted.height_valid & (fitted.surface_class == SurfaceClass.SAR_OCEAN)
    assert both.sum() > 600 and np.abs(track.height - fitted.height)[both].max() < 0.05


@pytest.mark.parametrize("mode", [Mode.SAR, Mode.SARIN])
def test_a_lead_in_the_open_sea_leaves_no_valid_height_of_the_floes_retracker_around_it(mode):
    sea, ice = (l1b.echoes(mode, seconds=3.0, ground=each, draws=70) for each in (Sea(2.0), SeaIce(lead_share=0.3)))
    lead = ice.power[ice.power.sum(axis=1).argmin()]
    track = ipf2.process(l1b.changed(sea, 0, power=lead), "sea-ice", aux={"sic": 0.0})
    unclassed = track.surface_class == SurfaceClass.SAR_UNDEFINED
    assert unclassed.sum() > 20 and has(track.invalid_reasons[unclassed], Invalid.BIASED_RANGE).all()
