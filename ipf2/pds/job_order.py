"""Parse a job order: the classic `Ipf_Job_Order`, or the newer `Job_Order` of ESA-EOPG-EEGS-ID-0083."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ipf2.core.errors import blaming, suggestion
from ipf2.core.time import parse_time
from ipf2.storage.text import read_xml

LEVELS = ("DEBUG", "INFO", "PROGRESS", "WARNING", "ERROR")
_NAME_TYPES = ("physical", "logical", "stem", "regexp", "directory", "archive")
_PARAMETERS = ("processing_parameter", "dynamic_processing_parameter", "dyn_processing_parameter", "proc_parameter")
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0", "")


class OrderFile(NamedTuple):
    """A file in a job order: its File_Type in upper case, its File_Name_Type in lower case, and its name."""

    file_type: str
    name_type: str
    name: str


@dataclass(frozen=True)
class Task:
    """One task of a job order. `breakpoints` lists the files or folders named for them, or is None if they are off."""

    name: str
    inputs: list[OrderFile]
    outputs: list[OrderFile]
    parameters: dict[str, str]
    config_files: list[str]
    breakpoints: list[OrderFile] | None
    cores: int | None = None


@dataclass(frozen=True)
class Order:
    """A parsed job order. `window` is the sensing window, in TAI seconds since 2000."""

    processor: str = "ipf2"
    version: str = ""
    node: str = ""
    logs_task: bool = False  # the newer dialect has the task's name in each log line
    stdout_levels: frozenset[str] = frozenset(LEVELS[1:3])
    stderr_levels: frozenset[str] = frozenset(LEVELS[3:])
    window: tuple[float, float] = (-math.inf, math.inf)
    tasks: list[Task] = field(default_factory=list)


def read_order(path: Path) -> Order:
    """Read a job order. Elements may come in any order and letter case, and `count` attributes are ignored."""
    with blaming(path):
        root = read_xml(path)
        for element in root.iter():
            element.tag = element.tag.lower()
        if root.tag == "ipf_job_order":
            return _parse_classic(root)
        if root.tag == "job_order":
            return _parse_newer(root)
        raise ValueError(f"not a job order: its root is <{root.tag}>, not <Ipf_Job_Order> or <Job_Order>")


def is_true(text: str, what: str) -> bool:
    """Parse a Boolean in any of its spellings. `what` names it in the error."""
    if text.lower() not in _TRUE + _FALSE:
        raise ValueError(f"{what} is {text!r}, not true or false")
    return text.lower() in _TRUE


def core_count(text: str, what: str) -> int | None:
    """Parse a number of cores. A fraction of one counts as one; blank or zero gives None, for no limit."""
    is_numeric = re.fullmatch(r"\+?\d{0,9}(\.\d*)?(e[+-]?\d)?", text.lower(), re.ASCII)
    if not is_numeric or (text and not re.match(r"\+?\.?\d", text)):
        raise ValueError(f"{what} is {text!r}, not a number of cores")
    cores = float(text or 0)
    return max(int(cores), 1) if cores else None


def _parse_classic(root: Element) -> Order:
    conf = _required(root, "Ipf_Conf")
    shared = _parameters([part for part in root if part.tag != "list_of_ipf_procs"])
    holders = [*conf.findall("config_files"), *conf.findall("list_of_config_files"), *root.findall("processor_conf")]
    files = [
        text for holder in holders for entry in holder.iter() if (text := _text(entry)) and text.upper() != "EMPTY"
    ]
    enabled = is_true(_text(conf, "breakpoint_enable"), "Breakpoint_Enable")
    tasks = [
        Task(
            name=_text(task, "task_name"),
            inputs=[named for entry in task.findall("list_of_inputs/input") for named in _input_files(entry)],
            outputs=[_order_file(entry, _text(entry, "file_name")) for entry in task.findall("list_of_outputs/output")],
            parameters=shared | _parameters([task]),
            config_files=files,
            breakpoints=_breakpoints(task.find("breakpoint"), enabled),
            cores=core_count(_text(task, "number_of_cpus"), "Number_of_CPUs"),
        )
        for task in _required(root, "List_of_Ipf_Procs").findall("ipf_proc")
    ]
    logging_level = _text(conf, "logging_level")
    return Order(
        processor=_text(conf, "processor_name") or Order.processor,
        version=_text(conf, "version"),
        stdout_levels=_levels_from(_text(conf, "stdout_log_level") or logging_level or "INFO"),
        stderr_levels=_levels_from(_text(conf, "stderr_log_level") or "ERROR"),
        window=_sensing_window(conf.find("sensing_time")),
        tasks=tasks,
    )


def _parse_newer(root: Element) -> Order:
    conf = _required(root, "Processor_Configuration")
    enabled = is_true(_text(conf, "intermediate_output_enable"), "Intermediate_Output_Enable")
    tasks = [
        Task(
            name=_text(task, "task_name"),
            inputs=[named for entry in task.iter("selected_input") for named in _input_files(entry)],
            outputs=[
                OrderFile(_text(entry, "file_type").upper(), "directory", _text(entry, "file_dir"))
                for entry in task.findall("list_of_outputs/output")
            ],
            parameters=_parameters([task]),
            config_files=[text for entry in task.iter("cfg_file_name") if (text := _text(entry))],
            breakpoints=[OrderFile("", "physical", _text(e)) for e in task.iter("intermediate_output_file")]
            if enabled
            else None,
            cores=core_count(_text(task, "number_of_cpu_cores"), "Number_of_CPU_Cores"),
        )
        for task in _required(root, "List_of_Tasks").findall("task")
    ]
    return Order(
        processor=_text(conf, "processor_name") or Order.processor,
        version=_text(conf, "processor_version"),
        node=_text(conf, "processing_node"),
        logs_task=True,
        stdout_levels=frozenset(_level(_text(entry)) for entry in conf.iter("stdout_log_level")),
        stderr_levels=frozenset(_level(_text(entry)) for entry in conf.iter("stderr_log_level")),
        window=_sensing_window(conf.find("request/toi")),
        tasks=tasks,
    )


def _required(parent: Element, name: str) -> Element:
    if (element := parent.find(name.lower())) is None:
        raise ValueError(f"it has no <{name}>")
    return element


def _text(parent: Element, path: str = ".") -> str:
    return (parent.findtext(path) or "").strip()


def _parameters(holders: list[Element]) -> dict[str, str]:
    entries = (entry for holder in holders for entry in holder.iter() if entry.tag in _PARAMETERS)
    return {_text(entry, "name"): _text(entry, "value") for entry in entries}


def _order_file(entry: Element, name: str) -> OrderFile:
    name_type = _text(entry, "file_name_type").lower() or "physical"
    if name_type not in _NAME_TYPES:
        raise ValueError(f"unknown File_Name_Type {name_type!r}{suggestion(name_type, _NAME_TYPES)}")
    return OrderFile(_text(entry, "file_type").upper(), name_type, name)


def _input_files(entry: Element) -> list[OrderFile]:
    """Return the files in an input's List_of_File_Names or, if it has none, those in its time intervals."""
    names = entry.findall("list_of_file_names/file_name") or entry.iter("file_name")
    return [_order_file(entry, text) for name in names if (text := _text(name))]


def _breakpoints(block: Element | None, enabled: bool) -> list[OrderFile] | None:
    """Return the enabled breakpoint files, or None. They may be enabled globally, for the task, or one by one."""
    if block is None:
        return [] if enabled else None
    enabled = _is_enabled(block, enabled)
    entries = [entry for entry in block.iter() if entry.tag in ("brk_file", "brk_files")]
    if not entries:
        return [] if enabled else None
    chosen = [entry for entry in entries if _is_enabled(entry, enabled)]
    return [_order_file(entry, _text(entry, "file_name")) for entry in chosen] or None


def _is_enabled(element: Element, default: bool) -> bool:
    text = _text(element, "enable")
    return is_true(text, "Enable") if text else default


def _level(text: str) -> str:
    if text.upper() not in LEVELS:
        raise ValueError(f"unknown log level {text!r}{suggestion(text.upper(), LEVELS)}")
    return text.upper()


def _levels_from(text: str) -> frozenset[str]:
    return frozenset(LEVELS[LEVELS.index(_level(text)) :])


def _sensing_window(holder: Element | None) -> tuple[float, float]:
    if holder is None:
        return Order.window
    start, stop = _window_end(_text(holder, "start"), -math.inf), _window_end(_text(holder, "stop"), math.inf)
    if start > stop:
        raise ValueError("its sensing window stops before it starts")
    return start, stop


def _window_end(text: str, unset: float) -> float:
    """Parse one end of the sensing window. The years 0000 and 9999 mean that the end is open."""
    plain = text.upper().removeprefix("UTC=")
    if plain[:4] in ("", "0000", "9999"):
        return {"0000": -math.inf, "9999": math.inf}.get(plain[:4], unset)
    return parse_time(text)
