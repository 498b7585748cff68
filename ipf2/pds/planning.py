"""Turn a task of a job order into a job."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ipf2.auxiliary.kinds import L1B, Auxiliary
from ipf2.auxiliary.readers.any_format import parse_aux_entry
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

# The kind of auxiliary data, and the month if there is one, for each File_Type.
_AUXILIARY_TYPES = {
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
    """Return one of ipf2's own processing parameters, whose name may be in any letter case."""
    return next((value for key, value in task.parameters.items() if key.lower() == name), "")


def outputs_of(task: Task, folder: Path) -> dict[ProductType, Destination]:
    """Return the task's outputs that ipf2 can make, and warn of the others."""
    outputs = {}
    for output in task.outputs:
        product_type = TYPES_BY_NAME.get(output.file_type)
        if product_type and not product_type.is_l1b:
            outputs[product_type] = _destination(output, folder)
        else:
            hint = suggestion(output.file_type, (kind for kind in ProductType if not kind.is_l1b))
            log.warning("output %s ignored: ipf2 makes no such product%s", output.file_type, hint)
    return outputs


def plan_job(
    path: Path, order: Order, task: Task, outputs: dict[ProductType, Destination], fail: Callable[[Ipf2Error], None]
) -> Job:
    """Build the job. Relative names start at the job order's folder. An input that matches no file goes to `fail`."""
    folder, inputs, auxiliary, config_files = path.parent, [], [], list(task.config_files)
    missing: list[OrderFile] = []
    for entry in task.inputs:
        try:
            if entry.file_type in TYPES_BY_NAME:
                inputs += [Input(file, TYPES_BY_NAME[entry.file_type]) for file in _files(entry, folder)]
            elif entry.file_type in _AUXILIARY_TYPES:
                kind, month = _AUXILIARY_TYPES[entry.file_type]
                auxiliary += [parse_aux_entry(kind, source)._replace(month=month) for source in _sources(entry, folder)]
            elif entry.file_type == _CONFIG_TYPE:
                config_files += [str(file.absolute()) for file in _files(entry, folder)]
            elif _INSTRUMENT_FILES.search(f"{entry.file_type} {Path(entry.name).name}"):
                log.warning("input %s ignored: ipf2 has its own constants, and its settings `instrument`", entry.name)
            else:
                is_meant_for_us = entry.file_type.startswith(("SIR_", "IPF2"))
                hint = suggestion(entry.file_type, [*ProductType, *_AUXILIARY_TYPES]) if is_meant_for_us else ""
                level = logging.WARNING if hint else logging.INFO
                log.log(level, "input %s of type %s ignored%s", entry.name, entry.file_type, hint)
        except InputError as error:
            fail(error)
            missing.append(entry)

    with blaming(path, ConfigError):
        form = parameter(task, "format").lower() or Format.IODD
        if form not in list(Format):
            raise ValueError(f"the parameter format is {form!r}, not one of {', '.join(Format)}")
        threads = task.cores or core_count(parameter(task, "threads"), "the parameter threads")
    breakpoints = None
    if task.breakpoints is not None:
        places = [_destination(entry, folder) for entry in task.breakpoints if entry.name]
        breakpoints = places[0] if places else Destination(next(iter(outputs.values())).folder)
    return Job(
        inputs=inputs,
        outputs=outputs,
        config=_config(path, task, config_files),
        form=Format(form),
        auxiliary=auxiliary,
        window=order.window,
        breakpoints=breakpoints,
        threads=threads,
        missing_inputs=[_missing_input(entry, folder) for entry in missing if entry.file_type != _CONFIG_TYPE],
        lacks_config_file=any(entry.file_type == _CONFIG_TYPE for entry in missing),
    )


def _missing_input(entry: OrderFile, folder: Path) -> Input | Auxiliary:
    if entry.file_type in _AUXILIARY_TYPES:
        kind, month = _AUXILIARY_TYPES[entry.file_type]
        return Auxiliary(kind, folder / entry.name, month)
    return Input(folder / entry.name)


def _sources(entry: OrderFile, folder: Path) -> Sequence[Path | str | float]:
    """Return the sources of an auxiliary input. Under an IPF2_ file type, the name may also be `l1b` or a number."""
    if entry.file_type.startswith("IPF2_"):
        if entry.name == L1B:
            return [L1B]
        if re.fullmatch(r"[-+]?\d+(\.\d*)?", entry.name) and not (folder / entry.name).exists():
            return [float(entry.name)]
    return _files(entry, folder)


def _files(entry: OrderFile, folder: Path) -> list[Path]:
    """Return the files that an input's name matches. A .HDR, folder or archive is resolved later, when it is read."""
    path = folder / entry.name
    with blaming(path):
        if entry.name_type == "regexp":
            try:
                pattern = re.compile(path.name[:_LONGEST_PATTERN])
            except (re.error, OverflowError, RecursionError) as error:
                raise ValueError(f"not a regular expression: {error}") from None
            matches = [
                file for file in path.parent.iterdir() if pattern.fullmatch(file.name) or pattern.fullmatch(file.stem)
            ]
        elif entry.name_type in ("stem", "logical") and not path.exists():
            matches = [file for file in path.parent.iterdir() if file.name.startswith(path.name)]
        else:
            return [path]
    matches = sorted(
        file for file in matches if file.suffix.upper() not in (".HDR", ".MTD", ".LIST") and file.name[0] != "."
    )
    if not matches:
        raise InputError(path, "no file has such a name")
    return matches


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
    is_unset = preset.lower() in ("", "default")  # the task table's default, which must not override the files
    for name in files if is_unset else [*files, preset]:
        if Path(name).suffix.lower() in _NOT_YAML:
            log.warning("configuration file %s ignored: it is not YAML", name)
        else:
            is_preset = name.lower() in presets() and not (path.parent / name).is_file()
            layers.append(name if is_preset else path.parent / name)
    settings = {}
    for name, value in task.parameters.items():
        # A wrong key in one of our own sections is a mistake, and stops the job. Other names are not for ipf2.
        if "." in name and name.lower().partition(".")[0] in defaults():
            settings[name] = value
        elif name.lower() not in _OWN_PARAMETERS:
            hint = suggestion(name.lower(), [*keys(defaults()), *_OWN_PARAMETERS])
            log.log(logging.WARNING if hint else logging.INFO, "parameter %s ignored%s", name, hint)
    return load_config(*layers, parse_settings(settings, path), origin=path)
