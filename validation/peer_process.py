"""Run by the Python that has pysiral and clev2er: `peer_process.py tfmra|tcog ECHOES.npy RESULT.npz`."""

import sys
import time

import numpy as np


def tfmra(echoes: np.ndarray) -> np.ndarray:
    from pysiral.retracker.tfmra import cTFMRA, cytfmra_wfm_noise_level

    bins = np.arange(echoes.shape[1], dtype=float)

    def one(echo: np.ndarray) -> float:
        places, smooth, _ = cTFMRA.get_filtered_wfm(bins, echo, 10, 11)
        peak = cTFMRA.get_first_maximum_index(smooth, 0.15 + cytfmra_wfm_noise_level(smooth, 0, 50))
        return cTFMRA.get_threshold_range(places, smooth, peak, 0.5)[0] if peak >= 0 else np.nan

    return np.array([one(echo) for echo in echoes])


def tcog(echoes: np.ndarray) -> np.ndarray:
    from clev2er.utils.cs2.retrackers.cs2_tcog_retracker import retrack_tcog_waveforms_cs2

    return retrack_tcog_waveforms_cs2(waveforms=echoes, retrack_threshold_lrm=0.2)[0] + echoes.shape[1] / 2


if __name__ == "__main__":
    retrack, given = {"tfmra": tfmra, "tcog": tcog}[sys.argv[1]], np.load(sys.argv[2])
    retrack(given[:2])  # the imports stay out of the time
    start = time.perf_counter()
    position = retrack(given)
    np.savez(sys.argv[3], position=position, seconds=time.perf_counter() - start)
