"""A range bias follows its retracker and that retracker's settings, so that the level of the water stays."""

from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.configuration.range_biases import ROLES, needed_bias_m
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.settings.presets import preset_configs
from ipf2.simulate.dataset import truth_residuals
from ipf2.simulate.ground import Lake, Sea, SeaIce
from ipf2.simulate.segment import KINDS
from tests.support import l1b
from tests.support.running import products
from validation.retrackers import real_pass

GILES = {"sar.lead_retracker": "giles"}
THRESHOLD = {"retrackers.tfmra.threshold": 0.8}


@pytest.mark.real
@pytest.mark.parametrize("settings", [GILES, THRESHOLD, {"sar.diffuse_retracker": "diffuse"}], ids=str)
def test_on_the_real_pass_another_retracker_keeps_the_sea_level_and_nearly_the_freeboard(settings):
    preset, swapped = real_pass("sea-ice"), real_pass("sea-ice", *settings.items())
    assert abs(np.nanmedian(swapped.sea_height - preset.sea_height)) < 0.02
    assert abs(np.nanmedian(swapped.freeboard - preset.freeboard)) < 0.04


@pytest.mark.parametrize(
    ("mode", "ground", "kind", "settings"),
    [
        (Mode.SAR, SeaIce(lead_share=0.3), "lead", {"sar.lead_retracker": "ocog", "retrackers.ocog.threshold": 0.45}),
        (Mode.SARIN, SeaIce(lead_share=0.3), "lead", {"sarin.sea_ice": True}),
        (Mode.SARIN, SeaIce(lead_share=0.3), "lead", {"sarin.sea_ice": True, "sarin.sea_ice_retracker": "giles"}),
        (Mode.SAR, Sea(), "sea", {"sar.ocean_retracker": "tfmra"}),
        (Mode.SARIN, Sea(), "sea", {"sarin.ocean_retracker": "tfmra_sarin"}),
        (Mode.LRM, Sea(), "sea", {"lrm.ocean_retracker": "ocog"}),
        (Mode.SAR, Lake(), "lake", {"sar.lake_retracker": "tfmra"}),
    ],
    ids=str,
)
def test_in_every_mode_the_water_stays_at_its_simulated_level(mode, ground, kind, settings):
    echoes, truth = l1b.simulated(mode, seconds=3.0, ground=ground, draws=70)
    track = ipf2.process(echoes, settings=settings, aux={"sic": float(kind == "lead")})
    rows = truth.kind == KINDS.index(kind)
    assert abs(np.nanmedian(truth_residuals(track, truth).height[rows])) < 0.05


def test_leads_and_floes_that_share_a_retracker_share_a_bias_so_a_threshold_still_moves_the_freeboard():
    echoes = l1b.echoes(Mode.SAR)
    usual, higher = (ipf2.process(echoes, "sea-ice", settings=each, aux={"sic": 1.0}) for each in ({}, THRESHOLD))
    assert len(set(higher.range_bias)) == 1
    assert np.nanmedian(higher.freeboard - usual.freeboard) < -0.1


def test_the_presets_keep_their_numbers_and_agree_on_them():
    for preset in preset_configs().values():
        assert [needed_bias_m(slot, preset) for slot in ROLES] == [slot.bias_in(preset) for slot in ROLES]
    assert ipf2.load_config({"lrm.ocean_retracker": "ocean_cfi"}).lrm.ocean_fit_bias_m == 0  # as in `esa`


def test_the_order_of_the_layers_and_a_config_among_them_change_nothing():
    expected = ipf2.load_config("sea-ice", THRESHOLD).sar
    assert 0.15 < expected.specular_bias_m < 0.18  # real leads lie 0.161 m above those of `giles`
    assert ipf2.load_config(THRESHOLD, "sea-ice").sar == expected
    assert (
        ipf2.load_config(ipf2.load_config("sea-ice", GILES), {"sar.lead_retracker": "tfmra"}, THRESHOLD).sar == expected
    )


@pytest.mark.parametrize("bias_m", [0.28, 0.1])
def test_a_bias_that_the_user_set_stays_with_a_warning(bias_m, caplog):
    own = {"sar.specular_bias_m": bias_m}
    for layers in ([own, GILES], [GILES | own]):
        caplog.clear()
        config = ipf2.load_config("sea-ice", *layers)
        assert config.sar.specular_bias_m == ipf2.load_config(config).sar.specular_bias_m == bias_m
        assert caplog.text.count(f"sar.specular_bias_m stays {bias_m} m as it is set, though giles needs 0.000") == 1


def test_a_bias_for_all_of_lrms_ocean_is_not_added_to():
    config = ipf2.load_config({"lrm.ocean_retracker": "ocog", "lrm.ocean_bias_m": 0.4})
    assert (config.lrm.ocean_bias_m, config.lrm.ocean_fit_bias_m) == (0.4, 0)


def test_a_saved_configuration_stands_as_written_and_its_biases_follow_a_later_change(cli):
    Path("saved.yaml").write_text(text := cli("config", "sea-ice", "--set", "retrackers.tfmra.threshold=0.8").out)
    assert cli("config", "saved.yaml")[1:] == (text, "")
    assert ipf2.load_config("saved.yaml", GILES).sar.specular_bias_m == 0

    Path("edited.yaml").write_text(text.replace("lead_retracker: tfmra", "lead_retracker: giles"))
    assert "edited.yaml: sar.specular_bias_m stays 0.1" in cli("config", "edited.yaml").err
    assert ipf2.load_config("edited.yaml").sar.specular_bias_m == ipf2.load_config("saved.yaml").sar.specular_bias_m


def test_a_retracker_that_fails_on_the_model_keeps_the_bias_with_a_warning(caplog):
    assert ipf2.load_config("sea-ice", {"sar.lead_retracker": "ucl_ice"}).sar.specular_bias_m == 0.28
    assert "ucl_ice fails on a modelled waveform" in caplog.text


def test_a_users_retracker_keeps_the_bias_and_is_told_its_offset(caplog):
    @ipf2.register_retracker("a_bin_early")
    def early(power, settings, context):
        return ipf2.retrackers.giles(power).position - 1

    track = ipf2.process(l1b.echoes(Mode.SAR), "sea-ice", settings={"sar.lead_retracker": "a_bin_early"})
    assert set(track.range_bias[track.surface_class == SurfaceClass.LEAD]) == {0.28}
    assert "stays 0.28 m; its offset on a modelled waveform is +0.234 m" in caplog.text  # a bin is c/4B


def test_esas_lack_of_a_bias_in_baseline_c_is_only_that_of_its_own_retracker():
    own = {"sar.diffuse_bias_m": 0.1}
    floes = [ipf2.process(l1b.echoes(Mode.SAR), ipf2.load_config("esa", *more)) for more in ([], ["sea-ice"], [own])]
    assert [set(track.valid("freeboard").range_bias) for track in floes] == [{0}, {0.28}, {0.1}]


def test_the_summary_and_the_product_give_the_biases(cli):
    path = l1b.saved(l1b.echoes(Mode.SAR))
    ran = cli("process", path, "-o", "out", "--config", "sea-ice", "--set", "sar.lead_retracker=giles")
    told = "SAR leads +0.000 m, SAR floes +0.280 m"
    assert f"Range biases: {told}" in ran.out and told in cli("info", "out").out
    assert "specular_bias_m: 0.0 " in ipf2.read_l2(products()[0]).header.configuration


@pytest.mark.parametrize(
    "settings",
    [{"sar.diffuse_retracker": name} for name in ("samosa", "first_edge", "tfmra_sarin")]
    + [{"retrackers.diffuse.threshold": 0.5}],
    ids=str,
)
def test_esas_diffuse_floes_keep_their_simulated_height_with_another_retracker(settings):
    echoes, truth = l1b.simulated(Mode.SAR, seconds=3.0, ground=SeaIce(lead_share=0.3), draws=70)
    track = ipf2.process(echoes, settings=settings, aux={"sic": 1.0})
    assert abs(np.nanmedian(truth_residuals(track, truth).height[truth.kind == KINDS.index("floe")])) < 0.06


@pytest.mark.parametrize(
    ("key", "name", "suits"),
    [
        ("sar.diffuse_retracker", "samosa", False),  # without SAMOSA+, it fits floes and not leads
        ("sarin.sea_ice_retracker", "samosa", False),
        ("sar.ocean_retracker", "ocog", False),
        ("sarin.ocean_retracker", "max_coherence", False),
        ("lrm.lake_retracker", "ocean_cfi", False),
        ("sar.lead_retracker", "brown", False),
        ("sar.lead_retracker", "first_edge", True),
        ("sar.diffuse_retracker", "diffuse", True),
        ("lrm.ocean_retracker", "ucl_ice", True),
    ],
)
def test_a_retracker_that_no_one_bias_can_mend_gets_a_warning(key, name, suits, caplog):
    ipf2.load_config(ipf2.load_config("sea-ice", {key: name}))
    assert len(caplog.records) == (not suits) and (suits or f"{key}: {name} " in caplog.text)
