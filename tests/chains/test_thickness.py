"""The ice type, the snow and the thickness that follows from them."""

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.chains.second_pass import second_pass, without_second_pass
from ipf2.core.errors import ConfigError
from ipf2.core.flags import IceType, Invalid, Mode, Model, has
from ipf2.core.time import parse_time
from ipf2.physics.validity import assess_validity
from ipf2.simulate.ground import SeaIce
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.ice import ice_type_grid
from tests.support.running import order, products

SOUTH_S = 4200


def floes(settings=None, config="sea-ice", start=l1b.ARCTIC_S, **aux):
    track = ipf2.process(l1b.echoes(Mode.SAR, start), config, settings=settings, aux=aux)
    return track.select(np.isfinite(track.freeboard))


def warren(track):
    esa = ipf2.process(l1b.echoes(Mode.SAR))
    return esa.snow_depth[np.isin(esa.time, track.time)]


def density_that_floats(floe):
    return (1024 * floe.draft - floe.snow_density * floe.snow_depth) / floe.thickness


@pytest.mark.parametrize(
    ("code", "errors", "snow", "density", "density_error"),
    [
        (2, {"uncertainty": 0.2}, 0.5, 916.7, 35.7 + 2.54),
        (3, {"confidence_level": 5}, 1.0, 882.0, 23.0),
        (3, {"confidence_level": 2}, 1.0, 882.0, 23.0 + 6.35),
        (4, {}, 0.75, 899.35, 35.7),
    ],
)
def test_one_multi_year_fraction_sets_the_snow_the_density_and_its_error(code, errors, snow, density, density_error):
    floe = floes(ice_type=ice_type_grid(code, **errors))
    assert len(floe) > 10 and set(floe.ice_type) == {code}
    assert floe.snow_depth == pytest.approx(snow * warren(floe))
    assert density_that_floats(floe) == pytest.approx(density)
    assert floe.ice_density_uncertainty == pytest.approx(density_error)
    assert has(floe.models_called, Model.ICE_TYPE).all() and not has(floe.model_errors, Model.ICE_TYPE).any()


@pytest.mark.parametrize("grid", [None, {"code": 1}, {"code": -1}, {"code": 3, "day": "2016-03-25"}])
def test_without_a_type_one_multi_year_fraction_serves_both_and_is_flagged(grid):
    floe = floes({"sea_ice.north_multi_year_share": 0.2}, **({"ice_type": ice_type_grid(**grid)} if grid else {}))
    assert floe.snow_depth == pytest.approx(0.6 * warren(floe))
    assert density_that_floats(floe) == pytest.approx(916.7 - 0.2 * 34.7)
    assert has(floe.model_errors, Model.ICE_TYPE).all() and floe.thickness_valid.any()


def test_the_type_is_asked_for_only_with_thickness_or_a_grid(cli):
    path = l1b.saved(l1b.echoes(Mode.SAR))
    assert "ice_type" not in cli("process", path, "-o", "plain").out
    assert not has(ipf2.read_l2(products(folder="plain")[0]).models_called, Model.ICE_TYPE).any()
    assert "Missing ice_type" in cli("process", path, "-o", "out", "--config", "sea-ice").out


def test_the_keys_of_the_first_release_keep_their_meaning(caplog):
    halved = floes({"sea_ice.warren_factor": 0.5})
    assert halved.snow_depth == pytest.approx(warren(halved) / 2)
    assert density_that_floats(halved) == pytest.approx(916.7)
    old = floes({"sea_ice": {"ice_density_kg_per_m3": 890}}, ice_type=2)
    assert old.snow_depth == pytest.approx(warren(old)) and density_that_floats(old) == pytest.approx(890)
    assert "sea_ice.by_ice_type is false" in caplog.text
    exact = floes(
        {f"uncertainty.{key}": 0 for key in ("snow_depth_m", "snow_density_kg_per_m3", "ice_density_kg_per_m3")}
    )
    assert exact.thickness_uncertainty == pytest.approx(exact.freeboard_uncertainty * 1024 / (1024 - 899.35))
    both = floes({"sea_ice.ice_density_kg_per_m3": 910, "sea_ice.by_ice_type": True}, ice_type=4)
    assert density_that_floats(both) == pytest.approx(896)


def test_the_south_has_first_year_ice_and_one_density_of_snow():
    floe = floes(start=SOUTH_S, snow=0.15)
    assert floe.snow_depth == pytest.approx(0.15, abs=1e-12) and floe.snow_density == pytest.approx(300)
    assert density_that_floats(floe) == pytest.approx(916.7) and floe.ice_density_uncertainty == pytest.approx(36.97)


def test_a_constant_is_not_scaled_and_is_on_record(cli):
    aux = ["--aux=snow=0.15", "--aux=ice_type=2", "--aux=sic=0.9", "--aux=mss=-8"]
    ran = cli("process", l1b.saved(l1b.echoes(Mode.SAR)), "-o", "out", "--config", "sea-ice", *aux)
    assert ran.code == 0 and "Missing" not in ran.out
    floe = ipf2.read_l2(products()[0]).valid("thickness")
    assert len(floe) > 10
    assert (floe.snow_depth[0], floe.concentration[0], floe.mss[0]) == pytest.approx((0.15, 0.9, -8))
    with netCDF4.Dataset(products()[0]) as dataset:
        assert dataset.xref_snow_depth == "constant_0.15" and dataset["flag_sea_ice_type_20_ku"][:].max() == 2
        assert dataset["flag_sea_ice_type_20_ku"].flag_meanings == "open_water first_year_ice multi_year_ice ambiguous"
        assert (dataset["flag_cor_status_20_ku"][:] & 2**21).all()
    assert cli("convert", products()[0], "-o", "ice.csv", "--valid", "thickness").code == 0
    table = np.genfromtxt("ice.csv", delimiter=",", names=True)
    assert table["draft_m"] == pytest.approx(floe.thickness - floe.ice_freeboard, abs=2e-3)


def test_a_constant_fills_the_gaps_of_a_grid():
    far, near = (netcdf_grid(f"{n}.nc", 0.3, "snow_depth", lat=np.arange(n, n + 20.0)) for n in (10, 60))
    assert floes(snow=[far, 0.1]).snow_depth == pytest.approx(0.1)
    assert floes(snow=[near, 0.1]).snow_depth == pytest.approx(0.3)


@pytest.mark.parametrize(
    "aux", [{"snow": 15}, {"snow": -0.1}, {"snow": np.nan}, {"sic": 90}, {"dem": 0}, {"ice_type": 0.5}]
)
def test_a_constant_that_cannot_be_is_refused(aux):
    with pytest.raises(ConfigError, match=f"{next(iter(aux))}="):
        floes(**aux)


@pytest.mark.slow
def test_a_campaign_runs_again_when_a_constant_changes(cli):
    l1b.saved(l1b.echoes(Mode.SAR))
    for depth in (0.15, 0.2):
        assert cli("campaign", "in", "-o", "out", "--workers", "1", f"--aux=snow={depth}").code == 0
        (product,) = Path("out").rglob("*SAR*.nc")
        assert np.nanmax(ipf2.read_l2(product).snow_depth) == pytest.approx(depth)


def test_aux_info_tells_the_product_and_its_error(cli):
    ran = cli("aux", "info", f"ice_type={ice_type_grid(3, confidence_level=4)}", "snow=0.15")
    assert ran.code == 0
    assert all(text in ran.out for text in ("C3S ice type", "confidence_level", "2016-03-15", "used as a constant"))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
@pytest.mark.parametrize("code", [IceType.FIRST_YEAR, IceType.MULTI_YEAR])
def test_a_stored_first_pass_gives_the_same_thickness(cli, form, code):
    path, grid = l1b.saved(l1b.echoes(Mode.SAR)), ice_type_grid(code, uncertainty=0.3)
    first = order([("SIR_SAR_1B", path), ("AUX_ICETYP", grid)], "SIR_SAR_2A", {"format": form, "config": "sea-ice"})
    assert cli("run", first).code == 0
    stored = second_pass(ipf2.read_l2(products()[0]), [], ipf2.load_config("sea-ice"))
    direct = ipf2.process(path, "sea-ice", aux={"ice_type": grid})
    np.testing.assert_allclose(stored.thickness, direct.thickness, atol=0.04)
    assert has(stored.valid("thickness").model_errors, Model.ICE_TYPE).all() == (form != "netcdf")
    if form == "netcdf":
        np.testing.assert_allclose(stored.thickness_uncertainty, direct.thickness_uncertainty, atol=0.02)


def test_a_first_pass_with_esas_snow_gets_the_density_that_goes_with_it():
    config = ipf2.load_config("sea-ice")
    first = without_second_pass(ipf2.process(l1b.echoes(Mode.SAR)), config)
    assert second_pass(first, [], config).valid("thickness").ice_density == pytest.approx(882)
    measured = first.replace(header=replace(first.header, references=()))
    assert second_pass(measured, [], config).valid("thickness").ice_density == pytest.approx(899.35)


@pytest.mark.parametrize(
    ("day", "start", "valid"),
    [
        ("04-30", 1200, True),
        ("05-01", 1200, False),
        ("09-30", 1200, False),
        ("10-01", 1200, True),
        ("07-01", SOUTH_S, True),
    ],
)
def test_no_freeboard_or_thickness_is_valid_in_the_arctic_summer(day, start, valid):
    floe = floes(start=start, snow=0.2).valid("thickness")
    moved = assess_validity(
        floe.replace(time=floe.time - floe.time[0] + parse_time(f"2016-{day}T12:00:00")), ipf2.load_config()
    )
    assert set(moved.thickness_valid) == {valid} and set(has(moved.invalid_reasons, Invalid.MELT_SEASON)) == {not valid}
    assert set(moved.freeboard_valid) == {valid} and moved.height_valid.all()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
@pytest.mark.parametrize(("preset", "mode"), [("default", Mode.SAR), ("esa", Mode.SAR), ("sea-ice", Mode.SARIN)])
def test_the_melt_season_holds_without_a_thickness_and_in_every_format(preset, mode, form):
    echoes = l1b.on_day(l1b.echoes(mode, ground=SeaIce(lead_share=0.3)), "2016-08-10")
    track = ipf2.read_l2(ipf2.write(ipf2.process(echoes, preset), "l2", form))
    floe = track.select(np.isfinite(track.freeboard) & track.height_valid)
    assert len(floe) > 10 and not floe.freeboard_valid.any() and has(floe.invalid_reasons, Invalid.MELT_SEASON).all()


def test_the_limit_is_on_the_freeboard_of_the_ice():
    floe = floes().valid("thickness").select(slice(0, 4))
    judged = assess_validity(
        floe.replace(ice_freeboard=np.array([-0.26, -0.24, 2.24, 2.26])), ipf2.load_config(), ["thickness"]
    )
    assert judged.thickness_valid.tolist() == [False, True, True, False]
