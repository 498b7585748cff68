"""An open CryoSat-2 Level-2 processor.

For example::

    track = ipf2.process("CS_OFFL_SIR_SAR_1B_....nc", "sea-ice")
    track.to_xarray().freeboard.plot()

The examples in the docstrings assume `import ipf2`, `from ipf2 import flags, retrackers` and
`import numpy as np`. Their files are those of `ipf2 simulate`, under shorter names. points.csv is a
table of heights from three years of passes over a thinning ice sheet.

The names are listed in `__init__.pyi`. Each is loaded when it is first used, so importing this package is cheap.
"""

import lazy_loader

from ipf2.core.moved import keep_old_paths

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
keep_old_paths(__name__)
