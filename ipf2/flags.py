"""An alias of `ipf2.core.flags`, so that `import ipf2.flags` works."""

import sys

from ipf2.core import flags
from ipf2.core.flags import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = flags
