"""A ground segment's scheduler, which knows the processors only by their task tables."""

from math import inf
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import netCDF4
import numpy as np

from ipf2.core.time import iso, parse_time
from ipf2.storage.files import CONFIG_FOLDER
from tests.support.running import order, products
from tests.support.specification import MPH_BYTES, fields, header_value

ONE_CORE = {"threads": 1}  # for a task, as a scheduler allots them
NAMES = "LRM", "SAR_A", "SIN", "SAR_B", "GDR_A", "GDR_B"  # in the order in which they run
TABLES = {name: ElementTree.parse(CONFIG_FOLDER / f"task-tables/TaskTable.IPF2_{name}.xml") for name in NAMES}
# A task also names the L2 that it read, with their digests.
_OF_THE_REFERENCES = {"TOT_SIZE", "SPH_SIZE", "NUM_DSD", "xref_siral_l2", "ipf2_digests"}
_OF_THE_REFERENCES |= {"ipf2_first_pass_configuration"}


class Item(NamedTuple):
    """A file in the archive, with its validity."""

    file_type: str
    path: Path
    start: float = -inf
    stop: float = inf


def by_name(path, file_type=""):
    """A product, valid for the whole seconds of its name."""
    return Item(file_type or path.name[8:18], path, parse_time(path.name[19:34]), parse_time(path.name[35:50]))


def inputs_for(table, archive, start, stop):
    """For each input of the table, the files of its first alternative that has any."""
    chosen = []
    for wanted in table.iter("Input"):
        for each in wanted.iter("Alternative"):
            first, last = start - float(each.findtext("T0")), stop + float(each.findtext("T1"))
            found = [item for item in archive if item.file_type == each.findtext("File_Type")]
            if found := [item[:2] for item in found if item.start <= last and item.stop >= first]:
                chosen += {"ValIntersect": found, "LatestValIntersect": found[-1:]}[each.findtext("Retrieval_Mode")]
                break
    return chosen


def run_tasks(run, archive, orbits, parameters):
    """One task for each L1b or 2A, with its validity as the window; and one for each orbit, from node to node."""
    archive, logs = list(archive), []
    for name, table in TABLES.items():
        defaults = {each.findtext("Param_Name"): each.findtext("Param_Default") for each in table.iter("Dyn_ProcParam")}
        if parameters["format"] not in [each.text for each in table.iter("Param_Valid")]:
            continue
        output, main_input = table.findtext(".//Output/Type"), table.findtext(".//File_Type")
        windows = orbits if "GDR" in name else [item[2:] for item in archive if item.file_type == main_input]
        for start, stop in windows:
            inputs, folder = inputs_for(table, archive, start, stop), f"tasks/{output}"
            ran = run(order(inputs, output, defaults | parameters | ONE_CORE, (iso(start), iso(stop)), folder=folder))
            assert ran.code == 0, ran.err
            logs.append(ran.out)
        archive += [by_name(path.absolute(), output) for path in products(folder=f"tasks/{output}")]
    return logs


def run_one_job(run, archive, parameters):
    """With every output of the tables, each in a folder of its own."""
    outputs = [table.findtext(".//Output/Type") for table in TABLES.values()]
    outputs = [kind for kind in outputs if parameters["format"] != "esa-c" or "GDR" not in kind]
    job = order([item[:2] for item in archive], " ".join(outputs), parameters, folder="@")
    text = job.read_text()
    for kind in outputs:
        text = text.replace(">@<", f">job/{kind}<", 1)
    job.write_text(text)
    assert run(job).code == 0


def stored(path):
    """The header's values, and the records as they are stored: by variable, by field, or in `esa-c` by byte offset."""
    if path.suffix == ".nc":
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_maskandscale(False)
            return vars(dataset), {name: variable[:] for name, variable in dataset.variables.items()}
    content, offset = path.read_bytes(), int(header_value(path, "DS_OFFSET"))
    lines = content[: content.index(b"DS_NAME", MPH_BYTES)].decode().splitlines()
    header = dict(line.partition("=")[::2] for line in lines)
    if header_value(path, "DSR_SIZE") == "+0000000544":
        return header, fields(path)
    words = np.frombuffer(content, ">i4", offset=offset).reshape(-1, 664 // 4)
    return header, {4 * number: column for number, column in enumerate(words.T)}


def differences(path, other):
    """The header values that differ, and for each field that does, the number of records and the largest step."""
    (header, columns), (other_header, other_columns) = stored(path), stored(other)
    keys = (header.keys() | other_header.keys()) - _OF_THE_REFERENCES
    found = {key: (header.get(key), other_header.get(key)) for key in keys if header.get(key) != other_header.get(key)}
    found |= dict.fromkeys(columns.keys() ^ other_columns.keys(), "in only one")
    for name in columns.keys() & other_columns.keys():
        if (steps := np.abs(columns[name].astype(float) - other_columns[name])).any():
            found[name] = (np.count_nonzero(steps), steps.max().item())
    return found


def differences_from_one_job():
    """By product, after `run_tasks` and `run_one_job`."""
    names, made = ({path.relative_to(top) for path in Path(top).glob("*/CS_*")} for top in ("job", "tasks"))
    assert made == names
    found = {str(name): differences("tasks" / name, "job" / name) for name in names if name.suffix != ".HDR"}
    return {name: each for name, each in sorted(found.items()) if each}
