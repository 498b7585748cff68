"""Run cryoswath's swath with its defaults: `cryoswath_process.py L1B DEM RESULT.npz`, from a scratch folder.

Give it a copy of the L1b: cryoswath deletes a file that it cannot open, and would then download it again.
"""

import sys
import time

import numpy as np


def no_download(track: str) -> str:
    raise OSError(f"cryoswath could not open the L1b of {track}")


def main(l1b_path: str, dem_path: str) -> dict[str, object]:
    from cryoswath import l1b

    l1b.download_single_file = no_download
    start = time.perf_counter()
    echoes = l1b.read_esa_l1b(l1b_path, drop_outside=False)  # its glacier outlines are a download
    echoes = l1b.unwrap_phase_diff(l1b.tag_groups(echoes))
    points = l1b.to_l2(l1b.append_ambiguous_reference_elevation(echoes, dem_path))
    seconds = time.perf_counter() - start

    times = points.index.get_level_values("time").tz_localize(None).to_numpy()
    record = np.searchsorted(echoes.time_20_ku.to_numpy(), times)
    bins = points.index.get_level_values("sample").to_numpy()
    return {"record": record, "bin": bins, "height_m": points["height"].to_numpy(), "seconds": seconds}


if __name__ == "__main__":
    np.savez(sys.argv[3], **main(*sys.argv[1:3]))
