"""A surface that has changed since its DEM, and heights that are wrong."""

import numpy as np
import pytest

import ipf2
from ipf2.core.echoes import Profiles
from ipf2.core.flags import Ambiguity, Invalid, Mode, has
from ipf2.simulate.dataset import truth_residuals, write_dem
from ipf2.simulate.ground import IceSheet
from tests.support import l1b
from validation.valid_heights import lowered

PLANE = l1b.slope(0.15)
HILLS = IceSheet(PLANE.crs, lambda x, y: PLANE.height(x, y) + 2 * np.sin(x / 700) * np.cos(y / 900), 100.0)


@pytest.fixture
def over(here):
    """Gives a function that processes the echoes over some ground, once they are changed, with its DEM."""

    def fly(mode, ground):
        echoes, truth = l1b.simulated(mode, ground=ground)
        aux = {"dem": write_dem(here / "dem.tif", ground, truth)}
        return echoes, truth, lambda changed, **settings: ipf2.process(changed, "land-ice", settings=settings, aux=aux)

    return fly


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "method"),
    [(Mode.SARIN, "slope"), *((mode, m) for mode in (Mode.LRM, Mode.SAR) for m in ("slope", "roemer", "lepta"))],
)
def test_hills_that_have_moved_by_20_m_have_the_same_validity_and_uncertainty(over, mode, method):
    echoes, _, process = over(mode, HILLS)
    before = process(echoes, relocation={"method": method})
    assert before.height_valid.mean() > 0.5

    for fall in (-20, 20):
        after = process(lowered(echoes, fall), relocation={"method": method})
        assert np.array_equal(after.height_valid, before.height_valid)
        assert after.height_uncertainty == pytest.approx(before.height_uncertainty, rel=0.02, abs=0.01)
        assert after.height == pytest.approx(before.height - fall, abs=0.05)


@pytest.mark.parametrize(("mode", "fall"), [(Mode.LRM, 40), (Mode.SARIN, 60)])
def test_so_has_a_change_that_only_a_coarse_dems_wider_gate_lets_through(over, mode, fall):
    echoes, _, process = over(mode, HILLS)
    before, after = (process(lowered(echoes, m), dem_check={"difference_per_cell_size": 0.5}) for m in (0, fall))
    assert after.height_valid.any()
    assert after.height_uncertainty == pytest.approx(before.height_uncertainty, rel=0.02, abs=0.01)


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR])
def test_a_wrong_stretch_is_no_neighbour_even_if_a_change_brings_it_near_the_dem(over, mode):
    echoes, _, process = over(mode, PLANE)
    wrong = np.arange(len(echoes)) // 10 == 1
    before, after = (process(lowered(echoes, fall - 40.0 * wrong)) for fall in (0, 20))
    assert before.height_valid[~wrong].all() and not before.height_valid[wrong].any()
    assert np.array_equal(after.height_valid, before.height_valid)


def test_a_narrow_glacier_that_has_thinned_stays_valid(over):
    echoes, _, process = over(Mode.SARIN, HILLS)
    glacier = (np.arange(len(echoes)) >= 15) & (np.arange(len(echoes)) < 25)  # 3 km wide
    assert process(lowered(echoes, 15.0 * glacier)).height_valid.all()


@pytest.mark.parametrize("fall", [0, 15])
def test_a_lone_height_that_departs_from_its_neighbours_states_that_distance(over, fall):
    echoes, _, process = over(Mode.SARIN, PLANE)
    is_lone = np.arange(len(echoes)) == 20
    track = process(lowered(echoes, fall - 15.0 * is_lone))  # with the fall, it alone agrees with the DEM
    assert track.height_uncertainty[20] == pytest.approx(15, abs=0.5)
    assert np.array_equal(has(track.invalid_reasons, Invalid.UNCERTAIN), is_lone)


@pytest.mark.slow
@pytest.mark.parametrize("fall", [-30, 0, 30])
@pytest.mark.parametrize("degrees", [-0.8, 0.7, 0.3])
def test_the_phase_cycle_does_not_follow_a_change_of_the_surface(over, degrees, fall):
    echoes, truth, process = over(Mode.SARIN, l1b.slope(degrees))
    track = process(lowered(echoes, fall))
    assert (track.ambiguity == (Ambiguity.UNWRAPPED if abs(degrees) > 0.65 else 0)).all()
    assert truth_residuals(track, truth).distance.max() < 300 and track.height_valid.all()


def test_an_incoherent_edge_has_a_larger_uncertainty(over):
    echoes, _, process = over(Mode.SARIN, PLANE)
    clear, mixed = (
        process(echoes.replace(coherence=Profiles.of(np.full(echoes.power.shape, coherence)))).height_uncertainty
        for coherence in (0.92, 0.92 * np.exp(-0.5))
    )
    # Phases that spread by 1 rad are 3.1 mrad of angle, over which the ground falls away by R η α²/2.
    assert np.median(np.sqrt(mixed**2 - clear**2)) == pytest.approx(720e3 * 1.113 * 3.1e-3**2 / 2, rel=0.1)
