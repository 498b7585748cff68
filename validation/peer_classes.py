"""Run by the Python that has pysiral: `peer_classes.py ECHOES.npz RESULT.npz`. It treats SAR echoes as AWI does."""

import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pysiral
import yaml
from pysiral import waveform
from pysiral.auxdata.sic import OsiSafSIC
from pysiral.core.legacy_classes import AttrDict
from pysiral.filter import MarginalIceZoneFilterFlag
from pysiral.sla import SLASmoothedLinear
from pysiral.surface import ClassifierThresholdSurfaceType
from scipy.ndimage import map_coordinates

_SETTINGS = Path(pysiral.__file__).parent / "resources/pysiral-cfg/proc"
_NORTH = "l2/awi/v2p6/awi_cryosat2_nh_v2p6_rep.yaml"
_BIN_M = 0.2342128578125
_RECORDS_IN_25_KM = 83


def _options(file: str, *path: str, key: str) -> dict[str, dict]:
    """pysiral's own settings for each step of a processor, by its class."""
    steps = yaml.safe_load((_SETTINGS / file).read_text())
    for name in path:
        steps = steps[name]
    return {step[key]: step["options"] for step in steps}


def figures(given: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    path = ("level1_preprocessor", "options", "processing_items")
    options = _options("l1/cryosat2_pds_ipf1e_v1p2.yaml", *path, key="class_name")
    power, count, found = given["watts"], len(given["watts"]), {}
    found["radar_mode"] = np.ones(count, int)
    l1 = SimpleNamespace(
        waveform=SimpleNamespace(
            power=power, range=np.tile(_BIN_M * np.arange(power.shape[1]), (count, 1)), radar_mode=found["radar_mode"]
        ),
        surface_type=SimpleNamespace(get_by_name=lambda _: SimpleNamespace(flag=np.ones(count, bool))),
        classifier=SimpleNamespace(add=lambda values, name: found.update({name: values})),
        info=SimpleNamespace(n_records=count),
        radar_modes="sar",
    )
    for step in ("L1PLeadingEdgeWidth", "L1PLeadingEdgeQuality"):
        getattr(waveform, step)(**options[step]).apply(l1)
    radar = options["L1PCryoSat2Sigma0"]
    area = waveform.get_footprint_sar(given["altitude"], given["speed"], **radar["footprint_sar_kwargs"])
    peakiness = waveform.L1PWaveformPeakiness().compute_for_waveforms(power)
    return found | {
        "pulse_peakiness": peakiness,
        "pulse_peakiness_rolling_sdev": pd.Series(peakiness).rolling(_RECORDS_IN_25_KM, 1, center=True).std().values,
        "sigma0": waveform.get_sigma0_sar(
            power.max(axis=1), given["transmitted"], given["altitude"], area, **radar["sigma0_sar_kwargs"]
        ),
        "sea_ice_concentration": 100 * given["concentration"],
    }


def classes(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    options = _options("l2/awi/v2p6/awi_cryosat2_sh_v2p6_rep.yaml", "procsteps", key="pyclass")
    step = ClassifierThresholdSurfaceType(AttrDict(options=options["ClassifierThresholdSurfaceType"]))
    for name, values in found.items():
        step.classifier.add_parameter(values, name)
    step.reference_date = date(2016, 4, 1)
    step.set_unknown_default(len(found["sigma0"]))
    step._classifiy_surface_types()
    return {name: step.surface_type.get_by_name(name).flag for name in ("lead", "sea_ice", "ocean")}


def swell(given: dict[str, np.ndarray], found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Its test of the echoes, with its own distances to loose ice in the grid."""
    step = MarginalIceZoneFilterFlag.__new__(MarginalIceZoneFilterFlag)
    step.cfg = AttrDict(options=_options(_NORTH, "procsteps", key="pyclass")["MarginalIceZoneFilterFlag"])
    grid = SimpleNamespace(
        _data=SimpleNamespace(ice_conc=100 * given["grid"]),
        hemisphere="either",
        cfg=SimpleNamespace(options={"either": {"dimension": {"dx": 25_000}}}),
    )
    to_loose = map_coordinates(OsiSafSIC._compute_ice_conc_threshold_proximity(grid, 70.0), given["cells"], order=1)
    width = pd.Series(found["leading_edge_width"]).rolling(_RECORDS_IN_25_KM, 1, center=True).mean().values
    percent, scatter = found["sea_ice_concentration"], found["pulse_peakiness_rolling_sdev"]
    return {"swell": step.get_miz_filter_flag_proximity_based(to_loose, percent, width, scatter) == 2}


def sea_surface(given: dict[str, np.ndarray], is_lead: np.ndarray) -> dict[str, np.ndarray]:
    """With 100 km of floes added at each end, since a pass over the ice is longer than our files."""
    step, spacing = SLASmoothedLinear.__new__(SLASmoothedLinear), float(given["spacing"])
    step.cfg = AttrDict(options=_options(_NORTH, "procsteps", key="pyclass")["SLASmoothedLinear"])
    added, found = round(100e3 / spacing), {}
    anomaly, leads = np.pad(given["anomaly"], added), np.flatnonzero(np.pad(is_lead, added))
    l2 = SimpleNamespace(
        n_records=len(anomaly),
        elev=anomaly,
        mss=np.zeros(len(anomaly)),
        footprint_spacing=spacing,
        surface_type=SimpleNamespace(lead=SimpleNamespace(indices=leads), land=SimpleNamespace(num=0)),
        sla=np.zeros(len(anomaly)).view(type("Recorder", (np.ndarray,), {})),
    )
    l2.sla.set_value = lambda values: found.update(sea_anomaly=values[added:-added])
    l2.sla.set_uncertainty = lambda values: found.update(sea_height_uncertainty=values[added:-added])
    step.execute_procstep(None, l2)
    return found


if __name__ == "__main__":
    given = dict(np.load(sys.argv[1]))
    measured = figures(given)
    kinds = classes(measured)
    np.savez(sys.argv[2], **measured, **kinds, **swell(given, measured), **sea_surface(given, kinds["lead"]))
