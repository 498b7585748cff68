# The public names. `lazy_loader` reads this list too.

from . import flags as flags
from . import retrackers as retrackers
from .analysis.compare.by_class import compare as compare
from .analysis.crossovers import crossovers as crossovers
from .analysis.elevation_change import change as change
from .analysis.grid import grid as grid
from .analysis.timeseries import series as series
from .api import compare_all as compare_all
from .api import convert as convert
from .api import process as process
from .api import process_files as process_files
from .api import process_swath as process_swath
from .api import read as read
from .api import read_l1b as read_l1b
from .api import read_l2 as read_l2
from .api import update as update
from .api import write as write
from .configuration.load import load_config as load_config
from .core.echoes import Echoes as Echoes
from .core.errors import ConfigError as ConfigError
from .core.errors import InputError as InputError
from .core.errors import Ipf2Error as Ipf2Error
from .core.errors import OutputError as OutputError
from .core.swath import Swath as Swath
from .core.track import Track as Track
from .core.version import __version__ as __version__
from .plot import plot as plot
from .retrackers import Retracked as Retracked
from .retrackers import register_retracker as register_retracker
from .settings.config import Config as Config

# isort: split
# At run time, `plot` is the package, which can be called as that function.
from . import plot as plot  # type: ignore[assignment]  # noqa: F811
