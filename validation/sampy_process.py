"""Run SAMPy, whose sampy.py is in FOLDER, as its own launcher does: `sampy_process.py FOLDER ECHOES.npz RESULT.npz`.

Two settings differ from the launcher's, to match ours: the echoes are Hamming-weighted, and SAMOSA+ is off. The file of
echoes also holds a factor for the solver's tolerances, `tolerance`.
"""

import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np


def main(folder: Path, given: dict[str, np.ndarray]) -> dict[str, object]:
    vars(np)["int"] = int  # SAMPy uses this name, which NumPy has dropped
    sys.path.insert(0, str(folder))
    import sampy

    def table(pattern: str) -> str:
        return next((folder / "auxi").glob(pattern)).name

    constants = SimpleNamespace(c0=299_792_458.0, R_e=6_378_137.0, f_e=1 / 298.257223563, gamma_3_4=1.2254167024651779)
    radar = SimpleNamespace(Np_burst=64, Npulse=128, PRF_SAR=80e6 / 4400, BRI=0.0117929625, f_0=13.575e9, Bs=320e6)
    radar.theta_3x, radar.theta_3y = np.radians([1.1, 1.22])
    solver = SimpleNamespace(
        method="trf", ftol=1e-2, gtol=1e-2, xtol=2e-3, diff_step=None, max_nfev=None, loss="linear"
    )
    factor = float(given.pop("tolerance"))
    solver.ftol, solver.gtol, solver.xtol = factor * solver.ftol, factor * solver.gtol, factor * solver.xtol
    tables = SimpleNamespace(F0="LUT_F0.txt", F1="LUT_F1.txt", alphap_weight=table("alphap_*_HAMMING*"))
    tables.alphap_noweight = table("alphap_*_NOHAMMING*")
    tables.alphapower_weight = tables.alphapower_noweight = table("alphaPower*")
    retracker = sampy.SAMOSA(constants, radar, solver, tables)

    power, delay = given["power"].astype(float), (np.arange(256) - 128) / 640e6
    noise = sampy.compute_ThNEcho(power.T, 4, 12)
    guesses = sampy.initialize_epoch(power.T, delay, given["altitude"] - given["window_delay"] * 149_896_229, constants)
    epochs, start = [], time.process_time()
    for row, echo in enumerate(power):
        at = SimpleNamespace(**{name: values[row] for name, values in given.items()})
        place = SimpleNamespace(
            LAT=at.nadir_latitude, LON=at.nadir_longitude, Height=at.altitude, Hrate=0, track_sign=0
        )
        vars(place).update(Vs=np.linalg.norm(at.velocity), Pitch=at.pitch, Roll=at.roll, nu=0, ThN=noise[row])
        fit = SimpleNamespace(rtk_type="samosa", wf_weighted=True, flag_slope=False, beamsamp_factor=1)
        vars(fit).update(guess_epoch=guesses[row], guess_swh=2, guess_pu=1, lb_epoch=None, ub_epoch=None)
        vars(fit).update(lb_swh=-0.5, ub_swh=30, lb_pu=0.2, ub_pu=1.5)
        looks = 90 - np.degrees(np.linspace(at.look_angle_start, at.look_angle_stop, at.beams_weighted))
        epochs.append(retracker.Retrack_Samosa(delay, echo, looks, None, place, fit)[0])
    return {"position": 128 + np.array(epochs) * 640e6, "seconds": time.process_time() - start}


if __name__ == "__main__":
    np.savez(sys.argv[3], **main(Path(sys.argv[1]), dict(np.load(sys.argv[2]))))
