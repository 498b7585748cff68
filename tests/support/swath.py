"""SARin echoes over an even slope of 1°, with their DEM."""

from pathlib import Path

from ipf2.core.flags import Mode
from ipf2.simulate.dataset import write_dem
from tests.support import l1b


def on_a_slope(start=l1b.ARCTIC_S, seconds=1.0, orbit=l1b.ORBIT, sheet=None, dem="dem.tif"):
    """The echoes, the ice sheet, and the `aux` that holds its DEM."""
    sheet = sheet or l1b.slope(1.0, start)
    echoes, truth = l1b.simulated(Mode.SARIN, start, seconds, sheet, orbit, draws=2)
    return echoes, sheet, {"dem": write_dem(Path(dem).absolute(), sheet, truth)}
