"""Run by the Python that has pysiral: `peer_classes.py ECHOES.npz RESULT.npz`. It classes SAR echoes as AWI does."""

import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pysiral
import yaml
from pysiral import waveform
from pysiral.core.legacy_classes import AttrDict
from pysiral.surface import ClassifierThresholdSurfaceType

_SETTINGS = Path(pysiral.__file__).parent / "resources/pysiral-cfg/proc"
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


if __name__ == "__main__":
    measured = figures(dict(np.load(sys.argv[1])))
    np.savez(sys.argv[2], **measured, **classes(measured))
