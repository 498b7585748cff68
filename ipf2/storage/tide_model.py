"""Read harmonic tide models and predict tides through pyTMD (Sutterley et al., 2025), which takes 2 s to import."""

import gc
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from glob import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import CONFIG_BYTES
from ipf2.core.errors import suggestion
from ipf2.core.process import release_memory
from ipf2.core.table import Floats, Ints
from ipf2.core.time import DAY_S, utc_seconds
from ipf2.storage.files import expand_pattern, note_input, read_text

NEEDS_EXTRA = "tide models need pyTMD: pip install 'ipf2[tides]'"
_DAYS_1992_TO_2000, _TT_MINUS_TAI_S = 2922, 32.184
_SLOWEST_DIURNAL = 2 * np.pi / (2 * DAY_S)  # rad/s
_ON_UT1 = ("OTIS", "ATLAS", "TMD3", "netcdf")  # pyTMD's families of models that take no TT − UT1
_DASK = {"scheduler": "synchronous", "array.chunk-size": "1MiB"}


def has_pytmd() -> bool:
    return all(map(find_spec, ("pyTMD", "dask")))


def _pytmd() -> Any:
    try:
        with _preserving_root_logger():
            import pyTMD
    except OSError as error:
        raise ValueError(f"pyTMD cannot make its folder {error.filename}; set PYTMD_CACHE_DIR to another") from None
    return pyTMD


def known_models() -> dict[str, Any]:
    """Return pyTMD's definition of each model of tidal heights, by its name in lower case."""
    return {name.lower(): definition for name, definition in _pytmd().io.load_database().items() if "z" in definition}


def load_definition(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """Return the definition that a JSON file holds or a model's name stands for, and the folders to search."""
    if not has_pytmd():
        raise ValueError(NEEDS_EXTRA if path.exists() else f"no such file; if it names a model: {NEEDS_EXTRA}")
    if path.is_file():
        definition = json.loads(read_text(path, CONFIG_BYTES))
        heights = definition.get("z") if isinstance(definition, dict) else None
        if not isinstance(heights, dict) or "model_file" not in heights:
            raise ValueError("it is no definition file of pyTMD's: it has no z.model_file")
        return definition, [path.parent]

    name, models = path.name.lower(), known_models()
    if name not in models:
        raise ValueError(f"no such file, or model of pyTMD's{suggestion(name, models)}")
    return models[name], [path.parent, _pytmd().utilities.get_cache_path()]


def locate_files(definition: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
    """Return the definition with all its height files located. pyTMD would omit a constituent whose file is missing."""
    heights, missing = definition["z"], []
    patterns = {key: np.atleast_1d(heights[key]).tolist() for key in ("model_file", "grid_file") if heights.get(key)}
    for folder in folders:
        for ending in ("", ".gz"):
            start = Path(escape(str(folder.absolute())))
            matches = {
                key: [file for each in names for file in expand_pattern(start / f"{each}{ending}")]
                for key, names in patterns.items()
            }
            if not (absent := [file for files in matches.values() for file in files if not file.is_file()]):
                paths = {
                    key: files[0] if len(files) == 1 and isinstance(heights[key], str) else files
                    for key, files in matches.items()
                }
                others = {key: value for key, value in definition.items() if key not in ("u", "v")}
                return others | {"z": heights | paths, "compressed": bool(ending)}
            missing.append(absent[0])
    source = definition.get("reference") or "its makers"
    raise ValueError(f"{missing[0]} is not there; get the model {definition.get('name', '')} from {source}")


class TideModel:
    """The short-period constituents of a gridded model. No value is read until `cells` is called."""

    def __init__(self, definition: dict[str, Any]) -> None:
        """Open a model, whose `definition` must come from `locate_files`."""
        pytmd, heights = _pytmd(), definition["z"]
        self.files: list[Path] = np.hstack([heights["model_file"], heights.get("grid_file") or []]).tolist()
        for file in self.files:
            note_input(file)
        with _calling_pytmd():
            self._model = pytmd.io.model().from_dict(definition)
            self._data = self._open_dataset()
            names, self._family = self._data.tmd.constituents, self._model.corrections
            # The L1b has its own long-period tide, which would otherwise count twice.
            is_short = np.abs(pytmd.constituents.frequency(names, corrections=self._family)) > _SLOWEST_DIURNAL
            self.constituents: list[str] = [name for name, kept in zip(names, is_short, strict=True) if kept]
            self.name, self.crs = str(self._model.name), self._model.crs
        if not self.constituents or self._data.tmd.grid_type == "unstructured":
            raise ValueError("only a model on a regular grid, with diurnal or shorter constituents, can be used")
        self.x, self.y = (np.asarray(self._data[axis], float) for axis in "xy")

    def _open_dataset(self) -> Any:
        return self._model.open_dataset(group="z", chunks="auto")

    def close(self) -> None:
        """Close the files. pyTMD keeps no handle, but xarray closes each file when its last array is freed."""
        if self._data is not None:
            self._data = None
            gc.collect()
            release_memory()

    def cells(self, rows: Ints, columns: Ints) -> NDArray[np.complex64]:
        """Return the complex amplitudes in metres, with shape (constituents, cells), reading a few MB at a time.

        The model is then closed, since the netCDF library caches inflated chunks. A job seldom needs a second call.
        """
        from xarray import DataArray

        index = {"y": DataArray(rows), "x": DataArray(columns)}
        with _calling_pytmd():
            self._data = self._open_dataset() if self._data is None else self._data
            cells = np.array([self._data[name].isel(index).values for name in self.constituents], np.complex64)
        self.close()
        return cells

    def response(self, time: Floats) -> NDArray[np.complex128]:
        """Return R, with shape (constituents, TAI times), such that tide = Re(Σ R × complex amplitude).

        pyTMD's prediction is linear in the amplitudes, inferred minor constituents included. So one call with unit
        amplitudes serves every place, where a call for each track would take longer than all its processing.
        """
        from xarray import Dataset

        count, utc_s = len(self.constituents), utc_seconds(time)  # pyTMD's own time scales may download leap seconds
        units = np.hstack([np.eye(count), 1j * np.eye(count)])
        data = Dataset({name: ("unit", row) for name, row in zip(self.constituents, units, strict=True)})
        tt_minus_ut1 = (time - utc_s + _TT_MINUS_TAI_S) / DAY_S * (self._family not in _ON_UT1)
        days, options = utc_s / DAY_S + _DAYS_1992_TO_2000, {"deltat": tt_minus_ut1, "corrections": self._family}
        with _calling_pytmd():
            minor = data.tmd.infer(days, minor=self._model.minor, infer_long_period=False, **options)
            tide = (data.tmd.predict(days, **options) + minor).transpose("unit", "time").values
        return np.asarray(tide[:count] - 1j * tide[count:])


@contextmanager
def _calling_pytmd() -> Iterator[None]:
    """Raise any error as `ValueError`: pyTMD, xarray and Dask may raise anything for a corrupt file or definition."""
    import dask
    import xarray

    try:
        # Each file that stays open would keep over 100 MB of inflated chunks.
        with (
            dask.config.set(_DASK),
            xarray.set_options(file_cache_maxsize=1),
            warnings.catch_warnings(action="ignore"),
            _preserving_root_logger(),
        ):
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"pyTMD cannot read this model ({type(error).__name__}: {str(error)[:300]})") from error


@contextmanager
def _preserving_root_logger() -> Iterator[None]:
    """Stop pyTMD from configuring the root logger, which it does unless that has a handler."""
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
