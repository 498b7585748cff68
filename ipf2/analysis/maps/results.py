"""Where the map of `grid` or `change` goes: to a file, or into its result alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ipf2.core.arguments import optional
from ipf2.core.errors import InputError, OutputError, blaming
from ipf2.storage import netcdf
from ipf2.storage.atomic import staged
from ipf2.storage.files import read_bytes, signature
from ipf2.storage.temporary import scratch_path

if TYPE_CHECKING:
    import xarray


@dataclass
class StoredMap:
    """A map's file with the `signature` that it had when it was written or, if it has no `path`, its `content`."""

    path: Path | None
    content: bytes | None = None
    signature: str = ""

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """The path to write it to."""
        if self.path:
            with staged(self.path) as (part,):
                yield part
            self.path, self.signature = self.path.absolute(), signature(self.path)
        else:
            with blaming("the temporary folder", OutputError), scratch_path() as part:
                yield part
                self.content = read_bytes(part)

    def source(self) -> tuple[Path, bytes | None]:
        """Its name and content, as `netcdf.Dataset` takes them."""
        if self.path and signature(self.path) != self.signature:
            raise InputError(self.path, "it was replaced or removed after this result was made; give the path itself")
        return self.path or Path("result"), self.content


@dataclass
class MapResult:
    """What the results of `grid` and `change` share."""

    _map: StoredMap = field(default_factory=lambda: StoredMap(None), kw_only=True, repr=False, compare=False)

    def to_xarray(self) -> "xarray.Dataset":
        """The whole map in memory, as `xarray.load_dataset` gives its file. It needs the extra `xarray`.

        Examples
        --------
        >>> ipf2.grid(ipf2.process("sar.DBL")).to_xarray().radar_freeboard.dims
        ('time', 'y', 'x')
        """
        library, (path, content) = optional("xarray"), self._map.source()
        with blaming(path), netcdf.in_memory(content or read_bytes(path)) as file:
            dataset: xarray.Dataset = library.open_dataset(library.backends.NetCDF4DataStore(file)).load()
        dataset.set_close(None)
        return dataset


def source_of(given: Path | MapResult) -> tuple[Path, bytes | None]:
    return given._map.source() if isinstance(given, MapResult) else (given, None)
