"""The layouts of release 1.0.0, which stored quantities of its own in ESA's numbered retracker outputs.

They are read into today's columns. `products.upgrade` derives the validity flags that such a product lacks.
"""

from dataclasses import replace

from ipf2.formats.l2.esa_c import record_with
from ipf2.formats.l2.iodd import POWER_STEP
from ipf2.formats.l2.netcdf_variables import READABLE
from ipf2.formats.l2.retracker_outputs import OUTPUTS, WINDOW_RANGE
from ipf2.formats.layouts.codec import LRM, MICRO, MILLI, SAR, SARIN, Codec, Number

_OUTPUTS: dict[int, tuple[Codec, ...]] = {
    3: (Number("amplitude", POWER_STEP),),
    4: (Number("edge_width", MILLI, modes=LRM + SARIN),),
    5: (Number("retracked_bin", MILLI),),
    6: (Number("noise_floor", modes=LRM),),
    7: (Number("edge_width", MICRO, modes=SAR), Number("phase", MICRO, modes=SARIN)),
    8: (Number("tail_decay", MICRO, modes=SAR),),
    10: (Number("ocog_centre", MILLI),),
    11: (Number("ocog_amplitude", POWER_STEP),),
    12: (Number("ocog_width", MILLI),),
    13: (WINDOW_RANGE,),
}
RELEASE_1_0_RECORD = record_with(_OUTPUTS)

_PARTS = {f"retracker_output_{number}_20_ku": _OUTPUTS.get(number, ()) for number in OUTPUTS}
RELEASE_1_0_VARIABLES = [replace(row, parts=_PARTS[row.name]) if row.name in _PARTS else row for row in READABLE]
