"""A job order of either dialect, as plain values."""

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
    """A file name of an order, with its File_Type and its File_Name_Type in lower case."""

    file_type: str
    name_type: str
    name: str


@dataclass(frozen=True)
class Task:
    """`breakpoints` is None when they are off, else the files or folders that the order names for them."""

    name: str
    inputs: list[OrderFile]
    outputs: list[OrderFile]
    parameters: dict[str, str]
    config_files: list[str]
    breakpoints: list[OrderFile] | None
    cores: int | None = None


@dataclass(frozen=True)
class Order:
    """Times are TAI seconds since 2000. The newer dialect has the task's name in its log lines."""

    processor: str = "ipf2"
    version: str = ""
    node: str = ""
    logs_task: bool = False
    stdout_levels: frozenset[str] = frozenset(LEVELS[1:3])
    stderr_levels: frozenset[str] = frozenset(LEVELS[3:])
    window: tuple[float, float] = (-math.inf, math.inf)
    tasks: list[Task] = field(default_factory=list)


def read_order(path: Path) -> Order:
    """Element names match in any letter case and any order; `count` attributes are not believed."""
    with blaming(path):
        root = read_xml(path)
        for element in root.iter():
            element.tag = element.tag.lower()
        if root.tag == "ipf_job_order":
            return _classic(root)
        if root.tag == "job_order":
            return _newer(root)
        raise ValueError(f"not a job order: its root is <{root.tag}>, not <Ipf_Job_Order> or <Job_Order>")


def is_true(text: str, what: str) -> bool:
    """Read a switch in any of its spellings."""
    if text.lower() not in _TRUE + _FALSE:
        raise ValueError(f"{what} is {text!r}, not true or false")
    return text.lower() in _TRUE


def core_count(text: str, what: str) -> int | None:
    """A share of a core counts as one; none or zero means no limit."""
    if not re.fullmatch(r"\+?\d{0,9}(\.\d*)?(e[+-]?\d)?", text.lower(), re.ASCII) or (
        text and not re.match(r"\+?\.?\d", text)
    ):
        raise ValueError(f"{what} is {text!r}, not a number of cores")
    cores = float(text or 0)
    return max(int(cores), 1) if cores else None


def _classic(root: Element) -> Order:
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
            inputs=[named for entry in task.findall("list_of_inputs/input") for named in _input(entry)],
            outputs=[_named(entry, _text(entry, "file_name")) for entry in task.findall("list_of_outputs/output")],
            parameters=shared | _parameters([task]),
            config_files=files,
            breakpoints=_breakpoints(task.find("breakpoint"), enabled),
            cores=core_count(_text(task, "number_of_cpus"), "Number_of_CPUs"),
        )
        for task in _required(root, "List_of_Ipf_Procs").findall("ipf_proc")
    ]
    single = _text(conf, "logging_level")
    return Order(
        processor=_text(conf, "processor_name") or Order.processor,
        version=_text(conf, "version"),
        stdout_levels=_from_level(_text(conf, "stdout_log_level") or single or "INFO"),
        stderr_levels=_from_level(_text(conf, "stderr_log_level") or "ERROR"),
        window=_window(conf.find("sensing_time")),
        tasks=tasks,
    )


def _newer(root: Element) -> Order:
    conf = _required(root, "Processor_Configuration")
    enabled = is_true(_text(conf, "intermediate_output_enable"), "Intermediate_Output_Enable")
    tasks = [
        Task(
            name=_text(task, "task_name"),
            inputs=[named for entry in task.iter("selected_input") for named in _input(entry)],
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
        window=_window(conf.find("request/toi")),
        tasks=tasks,
    )


def _required(parent: Element, name: str) -> Element:
    if (found := parent.find(name.lower())) is None:
        raise ValueError(f"it has no <{name}>")
    return found


def _text(parent: Element, path: str = ".") -> str:
    return (parent.findtext(path) or "").strip()


def _parameters(holders: list[Element]) -> dict[str, str]:
    entries = (entry for holder in holders for entry in holder.iter() if entry.tag in _PARAMETERS)
    return {_text(entry, "name"): _text(entry, "value") for entry in entries}


def _named(entry: Element, name: str) -> OrderFile:
    name_type = _text(entry, "file_name_type").lower() or "physical"
    if name_type not in _NAME_TYPES:
        raise ValueError(f"unknown File_Name_Type {name_type!r}{suggestion(name_type, _NAME_TYPES)}")
    return OrderFile(_text(entry, "file_type").upper(), name_type, name)


def _input(entry: Element) -> list[OrderFile]:
    """The names of its list or, where there is none, those of its time intervals."""
    names = entry.findall("list_of_file_names/file_name") or entry.iter("file_name")
    return [_named(entry, text) for name in names if (text := _text(name))]


def _breakpoints(block: Element | None, enabled: bool) -> list[OrderFile] | None:
    """The switch is global, for the task, or for each file."""
    if block is None:
        return [] if enabled else None
    enabled = is_true(_text(block, "enable"), "Enable") if _text(block, "enable") else enabled
    entries = [entry for entry in block.iter() if entry.tag in ("brk_file", "brk_files")]
    chosen = [e for e in entries if (is_true(_text(e, "enable"), "Enable") if _text(e, "enable") else enabled)]
    return (
        [_named(entry, _text(entry, "file_name")) for entry in chosen] if chosen or (enabled and not entries) else None
    )


def _level(text: str) -> str:
    if text.upper() not in LEVELS:
        raise ValueError(f"unknown log level {text!r}{suggestion(text.upper(), LEVELS)}")
    return text.upper()


def _from_level(text: str) -> frozenset[str]:
    return frozenset(LEVELS[LEVELS.index(_level(text)) :])


def _window(holder: Element | None) -> tuple[float, float]:
    if holder is None:
        return Order.window
    start, stop = _end(_text(holder, "start"), -math.inf), _end(_text(holder, "stop"), math.inf)
    if start > stop:
        raise ValueError("its sensing window stops before it starts")
    return start, stop


def _end(text: str, unset: float) -> float:
    """Open ends are written as years 0000 and 9999, and are no dates."""
    plain = text.upper().removeprefix("UTC=")
    if plain[:4] in ("", "0000", "9999"):
        return {"0000": -math.inf, "9999": math.inf}.get(plain[:4], unset)
    return parse_time(text)
