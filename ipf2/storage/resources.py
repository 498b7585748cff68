"""Where the shipped configuration and models are: in the package once installed, else beside it."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = PACKAGE if (PACKAGE / "config").is_dir() else PACKAGE.parent

CONFIG_FOLDER = _ROOT / "config"
DEFAULT_CONFIG = CONFIG_FOLDER / "default.yaml"
COASTLINE = _ROOT / "auxdata" / "coastline.npz"
GEOID = _ROOT / "auxdata" / "egm2008_mean_tide_5min.nc"
GEOID_DIGEST = "sha256:8539826a183e3a989b69fbfada7e07362505abdfc18df75d"  # spares every job reading the whole file
WARREN_SNOW = _ROOT / "auxdata" / "warren_1999.csv"
