"""Retrackers, which find the position of the surface in each waveform.

Each can be called on a bare array of shape (waveforms, bins), as in `ocog(power).position`.

- `ocog_threshold`: `ocog` and `tcog`, thresholds on the OCOG amplitude
- `first_peak`: `diffuse` and `first_edge`, thresholds on the first peak
- `tfmra_threshold`: `tfmra`, the threshold first-maximum retracker
- `coherence_peak`: `max_coherence`, for SARin
- `brown_fit`: `brown`, the Brown model for LRM
- `ocean_cfi_fit`: `ocean_cfi`, ESA's ocean fit for LRM
- `ucl_ice_fit`: `ucl_ice`, ESA's land-ice fit for LRM
- `calm_fit`: `calm`, for lakes in LRM
- `giles_fit`: `giles`, for leads
- `samosa_fit`: `samosa`, SAMOSA and SAMOSA+ for SAR and SARin
"""

from ipf2.core.moved import keep_old_paths
from ipf2.retrackers.base import Context, Retracked
from ipf2.retrackers.brown_fit import BrownSettings, brown
from ipf2.retrackers.calm_fit import CalmSettings, calm
from ipf2.retrackers.coherence_peak import MaxCoherenceSettings, max_coherence
from ipf2.retrackers.first_peak import DiffuseSettings, FirstEdgeSettings, diffuse, first_edge
from ipf2.retrackers.giles_fit import GilesSettings, giles
from ipf2.retrackers.ocean_cfi_fit import OceanCfiSettings, ocean_cfi
from ipf2.retrackers.ocog_threshold import OcogSettings, TcogSettings, ocog, tcog
from ipf2.retrackers.registry import REGISTRY, Retracker, register_retracker
from ipf2.retrackers.samosa_fit import SamosaSettings, samosa
from ipf2.retrackers.tfmra_threshold import TfmraSettings, tfmra
from ipf2.retrackers.ucl_ice_fit import UclIceSettings, ucl_ice

keep_old_paths(__name__)

REGISTRY.update(
    brown=Retracker(brown, BrownSettings),
    brown_ice=Retracker(brown, BrownSettings),
    calm=Retracker(calm, CalmSettings),
    diffuse=Retracker(diffuse, DiffuseSettings),
    first_edge=Retracker(first_edge, FirstEdgeSettings),
    giles=Retracker(giles, GilesSettings),
    max_coherence=Retracker(max_coherence, MaxCoherenceSettings),
    ocean_cfi=Retracker(ocean_cfi, OceanCfiSettings),
    ocog=Retracker(ocog, OcogSettings),
    samosa=Retracker(samosa, SamosaSettings),
    tcog=Retracker(tcog, TcogSettings),
    tfmra=Retracker(tfmra, TfmraSettings),
    tfmra_sarin=Retracker(tfmra, TfmraSettings),
    ucl_ice=Retracker(ucl_ice, UclIceSettings),
)

__all__ = [
    "BrownSettings",
    "CalmSettings",
    "Context",
    "DiffuseSettings",
    "FirstEdgeSettings",
    "GilesSettings",
    "MaxCoherenceSettings",
    "OceanCfiSettings",
    "OcogSettings",
    "Retracked",
    "SamosaSettings",
    "TcogSettings",
    "TfmraSettings",
    "UclIceSettings",
    "brown",
    "calm",
    "diffuse",
    "first_edge",
    "giles",
    "max_coherence",
    "ocean_cfi",
    "ocog",
    "register_retracker",
    "samosa",
    "tcog",
    "tfmra",
    "ucl_ice",
]
