"""Real SARin waveforms over Novaya Zemlya, in an L1b that was rebuilt from cryoswath's points."""

from collections.abc import Iterator

import numpy as np
from pyproj import Proj
from scipy.spatial import KDTree

import ipf2
from ipf2.core.echoes import Echoes
from ipf2.core.table import Floats
from ipf2.core.track import Track
from validation.data import REBUILT_DEM, REBUILT_FIRST_ON_LAND, REBUILT_SARIN, cryoswath_points
from validation.figures import Figure, nmad
from validation.valid_heights import lowered

_MAP = Proj("EPSG:3413")
_PLANE_RADIUS_M, _PLANE_POINTS = 600.0, 10
_PLANE_WAVEFORMS = 2  # one waveform's points lie on a line, which fixes no plane
_OTHER_EDGE_BINS = 43  # 10 m


def rebuilt_land() -> Iterator[Figure]:
    """POCA heights on land in the rebuilt SARin file, with `land-ice`"""
    echoes = ipf2.read_l1b(REBUILT_SARIN)
    track = _on_land(echoes)
    valid, residual = track.height_valid.astype(bool), track.height - plane_heights(track)
    compared = valid & np.isfinite(residual)

    yield Figure("Valid heights", 100 * valid.mean(), "%", 70)
    yield Figure("Valid heights that have a reference plane", compared.sum(), "")
    yield Figure(
        "Valid height minus the plane, NMAD", nmad(residual[compared]), "m", errors=residual[compared], errors_unit="m"
    )
    yield Figure("Valid height minus the plane, median", np.median(residual[compared]), "m")
    yield Figure("Uncertainty of those heights, median", np.median(track.height_uncertainty[compared]), "m")
    yield Figure("Valid heights over 10 m from the plane", 100 * np.mean(np.abs(residual[compared]) > 10), "%", most=5)
    yield Figure(
        "Differences from the plane within one sigma",
        100 * np.mean((np.abs(residual) <= track.height_uncertainty)[compared]),
        "%",
        55,
        85,
    )
    yield Figure(
        "Rejected heights over 10 m from the plane",
        100 * np.mean(np.abs(residual[~valid & np.isfinite(residual)]) > 10),
        "%",
    )

    lower = _on_land(lowered(echoes, 12))
    still = lower.height_valid.astype(bool)
    fall = np.mean((track.height - track.dem_height)[valid]) - np.mean((lower.height - lower.dem_height)[still])
    yield Figure("Surface lowered by 12 m: valid heights that stay valid", 100 * still[valid].mean(), "%", 90)
    yield Figure("Surface lowered by 12 m: mean drop in valid height minus DEM", fall, "m", 11.5, 12.5, digits=3)


def rebuilt_edges() -> Iterator[Figure]:
    """Waveforms on land whose POCA in cryoswath is over 10 m ahead of the main leading edge"""
    echoes, points = ipf2.read_l1b(REBUILT_SARIN), cryoswath_points()
    closest = points[(points["is_closest"] == 1) & (points["record"] >= REBUILT_FIRST_ON_LAND)]
    rules = {
        "Always the main edge": {"retrackers.max_coherence.first_return_bins": 0},
        "`land-ice`": {},
        "Any more coherent first return": {"retrackers.max_coherence.mixed_coherence": 1},
    }
    tracks = {name: _on_land(echoes, settings) for name, settings in rules.items()}
    rows = closest["record"] - REBUILT_FIRST_ON_LAND
    behind = {name: track.retracked_bin[rows] - closest["bin"] > _OTHER_EDGE_BINS for name, track in tracks.items()}
    differs = behind["Always the main edge"]

    yield Figure(f"Such waveforms, of the {len(rows)} with a POCA in cryoswath", differs.sum(), "")
    for name, track in tracks.items():
        residual = np.abs(track.height - plane_heights(track))[rows[differs]]
        yield Figure(f"{name}: retracked on cryoswath's edge", (differs & ~behind[name]).sum(), "")
        yield Figure(f"{name}: distance from the plane, median", np.nanmedian(residual), "m")
        yield Figure(f"{name}: heights over 10 m from the plane", (residual > 10).sum(), "")
        yield Figure(f"{name}: valid heights, of all on land", 100 * track.height_valid.mean(), "%")


def _on_land(echoes: Echoes, settings: dict[str, float] | None = None) -> Track:
    track = ipf2.process(echoes, "land-ice", settings=settings, aux={"dem": REBUILT_DEM})
    return track.select(slice(REBUILT_FIRST_ON_LAND, None))


def plane_heights(track: Track) -> Floats:
    """Return, at each POCA, the height of a least-squares plane through cryoswath's points of other waveforms."""
    points = cryoswath_points()
    theirs = np.column_stack(_MAP(points["longitude_deg"], points["latitude_deg"]))
    ours = np.column_stack(_MAP(track.longitude, track.latitude))
    tree, heights = KDTree(theirs), np.full(len(track), np.nan)

    for row in np.flatnonzero(np.isfinite(track.height)):
        near = np.array(tree.query_ball_point(ours[row], _PLANE_RADIUS_M), dtype=int)
        near = near[points["record"][near] != row + REBUILT_FIRST_ON_LAND]
        if len(near) >= _PLANE_POINTS and len(set(points["record"][near])) >= _PLANE_WAVEFORMS:
            terms = np.column_stack([np.ones(len(near)), theirs[near] - ours[row]])
            heights[row] = np.linalg.lstsq(terms, points["height_m"][near])[0][0]
    return heights


STUDIES = (rebuilt_land, rebuilt_edges)
