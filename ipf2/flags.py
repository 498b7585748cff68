"""So that `import ipf2.flags` works. It is the same module as `ipf2.core.flags`."""

import sys

from ipf2.core import flags
from ipf2.core.flags import *  # noqa: F403 (for type checkers)

sys.modules[__name__] = flags
