"""Turn a task of a job order into a job."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ipf2.auxiliary.kinds import L1B, Auxiliary
from ipf2.auxiliary.readers.any_format import given_as
from ipf2.configuration.load import load_config, parse_settings
from ipf2.core.errors import ConfigError, InputError, Ipf2Error, blaming, suggestion
from ipf2.core.header import ProductType
from ipf2.formats.names import TYPES_BY_NAME, Format
from ipf2.pds.job_order import Order, OrderFile, Task, core_count
from ipf2.pipeline.job import Destination, Input, Job
from ipf2.settings.config import Config
from ipf2.settings.layers import defaults, keys
from ipf2.settings.presets import presets

log = logging.getLogger(__name__)

_GRIDS = {
    "AUX_DEMMSL": ("dem", 0),
    "AUX_SLPMSL": ("slope", 0),
    "AUX_MSSURF": ("mss", 0),
    "AUX_GEOID_": ("geoid", 0),
    "AUX_SEA_IC": ("sic", 0),
    "AUX_ICETYP": ("ice_type", 0),
    "AUX_ICEMSK": ("mask", 0),
    **{f"AUX_SDC_{month:02}": ("snow", month) for month in range(1, 13)},
    # Under ESA's types for these, a ground segment may list ESA's binary files.
    "IPF2_SNDEN": ("snow_density", 0),
    "IPF2_OTIDE": ("ocean_tide", 0),
    "IPF2_LTIDE": ("load_tide", 0),
    "IPF2_LPTID": ("long_period_tide", 0),
    "IPF2_STIDE": ("solid_tide", 0),
    "IPF2_PTIDE": ("pole_tide", 0),
    "IPF2_DAC__": ("dynamic_atmosphere", 0),
    "IPF2_INVBA": ("inverse_barometer", 0),
    "IPF2_WETTR": ("wet_troposphere", 0),
    "IPF2_DRYTR": ("dry_troposphere", 0),
    "IPF2_IONO_": ("ionosphere", 0),
    "IPF2_ALTIT": ("altitude", 0),
}
_CONFIG_TYPE = "PCONF_IPF2"
_INSTRUMENT_FILES = re.compile("AUX_IPFDB|CONSTANTS", re.IGNORECASE)  # the IPF database and the constants file
_OWN_PARAMETERS = ("format", "config", "threads", "list_file")
_PRODUCT_ENDINGS = (".dbl", ".hdr", ".nc")
_NOT_YAML = (".xml", ".eef")
_LONGEST_PATTERN = 500


def parameter(task: Task, name: str) -> str:
    """One of ipf2's own parameters, named in any letter case."""
    return next((value for key, value in task.parameters.items() if key.lower() == name), "")


def outputs_of(task: Task, folder: Path) -> dict[ProductType, Destination]:
    """The outputs that ipf2 can make."""
    outputs = {}
    for output in task.outputs:
        product_type = TYPES_BY_NAME.get(output.file_type)
        if product_type and not product_type.is_l1b:
            outputs[product_type] = _destination(output, folder)
        else:
            near = suggestion(output.file_type, (kind for kind in ProductType if not kind.is_l1b))
            log.warning("output %s ignored: ipf2 makes no such product%s", output.file_type, near)
    return outputs


def plan(
    path: Path, order: Order, task: Task, outputs: dict[ProductType, Destination], fail: Callable[[Ipf2Error], None]
) -> Job:
    """Relative names start at the order's folder. An input that names no file goes to `fail`."""
    folder, inputs, grids, config_files = path.parent, [], [], list(task.config_files)
    missing_inputs: list[OrderFile] = []
    for named in task.inputs:
        try:
            if named.file_type in TYPES_BY_NAME:
                inputs += [Input(file, TYPES_BY_NAME[named.file_type]) for file in _files(named, folder)]
            elif named.file_type in _GRIDS:
                kind, month = _GRIDS[named.file_type]
                grids += [given_as(kind, source)._replace(month=month) for source in _sources(named, folder)]
            elif named.file_type == _CONFIG_TYPE:
                config_files += [str(file.absolute()) for file in _files(named, folder)]
            elif _INSTRUMENT_FILES.search(f"{named.file_type} {Path(named.name).name}"):
                log.warning("input %s ignored: ipf2 has its own constants, and its settings `instrument`", named.name)
            else:
                is_meant_for_us = named.file_type.startswith(("SIR_", "IPF2"))
                near = suggestion(named.file_type, [*ProductType, *_GRIDS]) if is_meant_for_us else ""
                log.log(
                    logging.WARNING if near else logging.INFO,
                    "input %s of type %s ignored%s",
                    named.name,
                    named.file_type,
                    near,
                )
        except InputError as error:
            fail(error)
            missing_inputs.append(named)

    with blaming(path, ConfigError):
        form = parameter(task, "format").lower() or Format.IODD
        if form not in list(Format):
            raise ValueError(f"the parameter format is {form!r}, not one of {', '.join(Format)}")
        threads = task.cores or core_count(parameter(task, "threads"), "the parameter threads")
    breakpoints = None
    if task.breakpoints is not None:
        places = [_destination(named, folder) for named in task.breakpoints if named.name]
        breakpoints = places[0] if places else Destination(next(iter(outputs.values())).folder)
    return Job(
        inputs=inputs,
        outputs=outputs,
        config=_config(path, task, config_files),
        form=Format(form),
        auxiliary=grids,
        window=order.window,
        breakpoints=breakpoints,
        threads=threads,
        missing_inputs=[_as_given(named, folder) for named in missing_inputs if named.file_type != _CONFIG_TYPE],
        lacks_config_file=any(named.file_type == _CONFIG_TYPE for named in missing_inputs),
    )


def _as_given(named: OrderFile, folder: Path) -> Input | Auxiliary:
    if named.file_type in _GRIDS:
        kind, month = _GRIDS[named.file_type]
        return Auxiliary(kind, folder / named.name, month)
    return Input(folder / named.name)


def _sources(named: OrderFile, folder: Path) -> Sequence[Path | str | float]:
    """Under our own types, a name may also be `l1b` or a number."""
    if named.file_type.startswith("IPF2_"):
        if named.name == L1B:
            return [L1B]
        if re.fullmatch(r"[-+]?\d+(\.\d*)?", named.name) and not (folder / named.name).exists():
            return [float(named.name)]
    return _files(named, folder)


def _files(named: OrderFile, folder: Path) -> list[Path]:
    """What an input's name stands for. A product's .HDR, folder or archive is resolved when it is read."""
    path = folder / named.name
    with blaming(path):
        if named.name_type == "regexp":
            try:
                pattern = re.compile(path.name[:_LONGEST_PATTERN])
            except (re.error, OverflowError, RecursionError) as error:
                raise ValueError(f"not a regular expression: {error}") from None
            found = [
                file for file in path.parent.iterdir() if pattern.fullmatch(file.name) or pattern.fullmatch(file.stem)
            ]
        elif named.name_type in ("stem", "logical") and not path.exists():
            found = [file for file in path.parent.iterdir() if file.name.startswith(path.name)]
        else:
            return [path]
    found = sorted(
        file for file in found if file.suffix.upper() not in (".HDR", ".MTD", ".LIST") and file.name[0] != "."
    )
    if not found:
        raise InputError(path, "no file has such a name")
    return found


def _destination(output: OrderFile, folder: Path) -> Destination:
    path = folder / output.name
    with blaming(path):
        if output.name_type == "directory" or output.name.endswith("/") or path.name == ".." or path.is_dir():
            return Destination(path)
    if output.name_type == "regexp":
        return Destination(path.parent)
    return Destination(path.parent, path.stem if path.suffix.lower() in _PRODUCT_ENDINGS else path.name)


def _config(path: Path, task: Task, files: list[str]) -> Config:
    layers: list[Path | str] = []
    preset = parameter(task, "config")
    is_unset = preset.lower() in ("", "default")  # a task table's own value, which must not undo the files
    for name in files if is_unset else [*files, preset]:
        if Path(name).suffix.lower() in _NOT_YAML:
            log.warning("configuration file %s ignored: it is not YAML", name)
        else:
            layers.append(
                name if name.lower() in presets() and not (path.parent / name).is_file() else path.parent / name
            )
    settings = {}
    for name, value in task.parameters.items():
        # A wrong key in one of our own sections is a slip, and stops the job; other names are not ours.
        if "." in name and name.lower().partition(".")[0] in defaults():
            settings[name] = value
        elif name.lower() not in _OWN_PARAMETERS:
            near = suggestion(name.lower(), [*keys(defaults()), *_OWN_PARAMETERS])
            log.log(logging.WARNING if near else logging.INFO, "parameter %s ignored%s", name, near)
    return load_config(*layers, parse_settings(settings, path), origin=path)
