"""How often `ipf2 crossovers --versus` is right, and ipf2's sea level against Sentinel-6's."""

from collections.abc import Iterator

import numpy as np
import pandas

import ipf2
from ipf2.analysis.crossovers.statistics import RunComparison
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.sampling import Models
from validation import data
from validation.figures import Figure
from validation.surveys import survey

_SEEDS, _PASSES = 200, 30  # they give about 100 crossovers
_SHARED = 0.8  # of the variance


def versus_verdicts() -> Iterator[Figure]:
    """Comparisons of two runs that share 80 % of their error variance, over 200 seeds"""
    for label, pass_error_m in (("Independent errors", 0.0), ("With pass errors", 0.05)):
        equal, smaller = ([_compared(seed, ratio, pass_error_m) for seed in range(_SEEDS)] for ratio in (1, 0.8))
        yield Figure(f"{label}: crossovers, median", round(np.median([each.shared for each in equal])), "")
        wrong = np.mean([bool(each.better) for each in equal])
        right = np.mean([each.better == "versus" for each in smaller])
        yield Figure(f"{label}: equally precise runs reported as different", 100 * wrong, "%", most=10)
        yield Figure(f"{label}: a 20 % smaller scatter is detected", 100 * right, "%", least=50)


def _compared(seed: int, ratio: float, pass_error_m: float) -> RunComparison:
    exact, random = survey(passes=_PASSES, years=0.05, noise_m=0, seed=seed), np.random.default_rng([seed, 1])

    def errors() -> np.ndarray:
        return random.normal(0, 0.1, len(exact.x)) + random.normal(0, pass_error_m, _PASSES)[exact.number]

    shared = _SHARED**0.5 * errors()
    heights = (exact.height + size * (shared + (1 - _SHARED) ** 0.5 * errors()) for size in (1, ratio))
    first, second = (pandas.DataFrame(exact._replace(height=each).columns()) for each in heights)
    return ipf2.crossovers(first, versus=second).comparison


def sentinel_6() -> Iterator[Figure]:
    """ipf2's SLA of 1 April 2016 minus Sentinel-6's of December 2023, at their crossovers"""
    table = pandas.read_csv(data.SENTINEL_6)
    with GridLibrary([Auxiliary("mss", data.SAR_2016_GRIDS["mss"])], ipf2.load_config()) as library:
        mss = Models(library).sample("mss", table.latitude_deg.to_numpy(), table.longitude_deg.to_numpy()).values
    table["sea_level_anomaly_m"] = table.height_m - mss  # the same MSS as for ipf2, so that it cancels

    for preset in ("default", "sea-ice", "sea-ice-physical"):
        track = ipf2.process(data.SAR_2016, preset, aux=data.SAR_2016_GRIDS)
        for _, its_pass in table.groupby(np.cumsum(pandas.to_datetime(table.time_utc).diff() > "1min")):
            years = {"crossovers.sea_days": 3000}
            found = ipf2.crossovers(track, against=its_pass, quantity="sea_level_anomaly", settings=years)
            if len(pairs := found.to_dataframe()):
                nearest = pairs.loc[pairs.distance_m.idxmin()]
                label = f"`{preset}`, at {-nearest.latitude_deg:.2f}°S"
                yield Figure(label, 100 * nearest.difference_m, "cm", -25, 25)


STUDIES = (sentinel_6, versus_verdicts)
