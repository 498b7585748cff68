"""Read a netCDF L2."""

from collections.abc import Collection

from ipf2.core.flags import Ambiguity, Instrument, flag_if, has
from ipf2.core.header import Header
from ipf2.core.l1b_columns import with_known_surface
from ipf2.core.missing import mask_flagged
from ipf2.core.track import Track
from ipf2.formats.hdf5.reading import ProductFile
from ipf2.formats.l2 import netcdf_short
from ipf2.formats.l2 import netcdf_table as table
from ipf2.formats.l2.chosen_height import choose_slot, with_their_slots
from ipf2.formats.l2.netcdf_extra_flags import split_extras, with_extras
from ipf2.formats.tables.netcdf_reading import load, read_variables
from ipf2.formats.tables.netcdf_variable import Variable

_NEEDED = ("flag_instr_mode_op_20_ku", "surf_type_20_ku", "lat_poca_20_ku", "lon_poca_20_ku", "height_1_20_ku")


def read_netcdf_l2(dataset: ProductFile, header: Header, wanted: Collection[str] | None = None) -> Track:
    """One of ours, ESA's L2I, or ESA's shorter L2. If only some columns are `wanted`, the others are not to be used."""
    rows = _rows_of(dataset, header)
    is_short = rows is netcdf_short.VARIABLES
    if wanted is not None:
        wanted = with_their_slots(wanted)
        rows = [row for row in rows if row.name in _NEEDED or row.holds_any(wanted)]
    columns, extras = split_extras(read_variables(load(dataset, [row.name for row in rows]), rows, _NEEDED))
    track = with_known_surface(Track(header=header, **columns))
    track = choose_slot(track if "height" in columns else mask_flagged(track))
    track = netcdf_short.with_surfaces_at_20_hz(track) if is_short else track
    track = track.replace(
        sea_height=columns.get("sea_height", track.mss + track.sea_anomaly),
        # ESA folds these two into other values.
        instrument=track.instrument | flag_if(track.star_tracker == 4, Instrument.ATTITUDE_FILE_USED),
        ambiguity=track.ambiguity | flag_if(has(track.ambiguity, Ambiguity.AMBIGUOUS), Ambiguity.FAR_FROM_DEM),
    )

    return with_extras(track, extras, rows)


def _rows_of(dataset: ProductFile, header: Header) -> list[Variable]:
    """A product of release 1.0.0 that has been converted still names that release, and has today's variables."""
    telling = dataset.load([netcdf_short.STATUS, table.OWN_OUTPUT], 0)
    if netcdf_short.STATUS in telling:
        return netcdf_short.VARIABLES
    if header.is_of_first_release and not telling:
        return table.FIRST_READABLE
    return table.OUR_READABLE if header.is_ours else table.READABLE
