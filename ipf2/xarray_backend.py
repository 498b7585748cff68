"""The xarray engine `ipf2`. xarray imports this module whichever engine it uses, so the heavy imports are deferred."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

try:
    from xarray.backends import BackendEntrypoint
except ImportError:  # xarray is an extra, and `ipf2 compile` imports every module
    BackendEntrypoint = object  # type: ignore[assignment,misc]


class Backend(BackendEntrypoint):
    """An xarray backend that opens any L1b, L2, GDR or swath as `ipf2.read(path).to_xarray()`.

    Examples
    --------
    >>> import xarray
    >>> xarray.open_dataset("sar.DBL", engine="ipf2").power.dims
    ('time', 'bin')
    """

    description = "CryoSat-2 L1b, L2, GDR and swath products, binary or netCDF"

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None
    ) -> "xarray.Dataset":
        """Read the whole product into memory.

        Parameters
        ----------
        filename_or_obj
            A path, as for `ipf2.read`.
        drop_variables
            Names to leave out. The product need not have them.
        """
        from ipf2.api import read
        from ipf2.core.arguments import WrongTypeError

        if not isinstance(filename_or_obj, str | PathLike):
            raise WrongTypeError(type(filename_or_obj).__name__, "the engine ipf2 needs the path of a product")
        dataset = read(Path(filename_or_obj).expanduser()).to_xarray()
        return dataset if drop_variables is None else dataset.drop_vars(drop_variables, errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """True only for binary products: netCDF is left to xarray's own engines."""
        return isinstance(filename_or_obj, str | PathLike) and Path(filename_or_obj).suffix.upper() in (".DBL", ".HDR")
