"""Job orders, and what came of running a command."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import psutil
import pytest

IPF2 = str(Path(sys.executable).with_name("ipf2"))
ROOT = Path(__file__).resolve().parents[2]
GRID_TYPES = {"dem": "AUX_DEMMSL", "mss": "AUX_MSSURF", "sic": "AUX_SEA_IC"}


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def errors(self):
        """The error lines of a job order's log."""
        return [line.partition("[E] ")[2] for line in self.err.splitlines() if "[E] " in line]


def spawn(*command, **options):
    """Run a program to its end."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=400, **options)
    return Ran(done.returncode, done.stdout, done.stderr)


def wait_for(condition):
    for _ in range(24_000):
        if condition():
            return
        time.sleep(0.005)
    pytest.fail("it never happened")


def has_ended(process):
    """Where nothing reaps an orphan, it stays as a zombie."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def tags(**children):
    return "".join(f"<{name}>{escape(str(text))}</{name}>" for name, text in children.items())


def typed(inputs):
    """A path stands for (its File_Type, by its standard name; itself; Physical)."""
    entries = [entry if isinstance(entry, tuple) else (Path(entry).name[8:18], entry) for entry in inputs]
    return [(*entry, "Physical")[:3] for entry in entries]


def order_text(inputs, outputs, parameters=None, window=None, conf="", task="", folder="out"):
    """A classic job order. `conf` and `task` are more XML for those two elements."""
    settings = "".join(
        f"<Processing_Parameter>{tags(Name=name, Value=value)}</Processing_Parameter>"
        for name, value in (parameters or {}).items()
    )
    given = "".join(
        f"<Input>{tags(File_Type=kind, File_Name_Type=name_type)}"
        f"<List_of_File_Names>{tags(File_Name=name)}</List_of_File_Names></Input>\n"
        for kind, name, name_type in typed(inputs)
    )
    asked = "".join(
        f"<Output>{tags(File_Type=kind, File_Name_Type='Directory', File_Name=folder)}</Output>\n"
        for kind in outputs.split()
    )
    sensing = f"<Sensing_Time>{tags(Start=window[0], Stop=window[1])}</Sensing_Time>" if window else ""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<Ipf_Job_Order>
<Ipf_Conf>{tags(Processor_Name="IPF2", Version="01.00")}{conf}{sensing}
<Dynamic_Processing_Parameters>{settings}</Dynamic_Processing_Parameters></Ipf_Conf>
<List_of_Ipf_Procs count="1"><Ipf_Proc><Task_Name>L2</Task_Name>{task}
<List_of_Inputs>{given}</List_of_Inputs>
<List_of_Outputs>{asked}</List_of_Outputs>
</Ipf_Proc></List_of_Ipf_Procs>
</Ipf_Job_Order>
"""


def order(*arguments, name="JobOrder.7.xml", **options):
    """Write `order_text` here."""
    Path(name).write_text(order_text(*arguments, **options))
    return Path(name)


def inputs_of(simulation):
    return [*simulation.l1b, *((GRID_TYPES[kind], path) for kind, paths in simulation.grids.items() for path in paths)]


def products(pattern="", folder="out"):
    """The data files whose names hold `pattern`, by start time."""
    found = [path for path in Path(folder).glob("CS_*") if pattern in path.name and path.suffix != ".HDR"]
    return sorted(found, key=lambda path: (path.name[19:], path.name))


def contents(folder="out"):
    """Every product file of a folder, by name."""
    return {path.name: path.read_bytes() for path in Path(folder).glob("CS_*")}
