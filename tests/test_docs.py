"""The commands and code of the docs run, and their links and settings exist.

Blocks marked `sh` or `python` are run in order, beside a copy of the simulated pass. A block marked `yaml` or `xml`
whose first line is a comment with a file name is saved under it. Blocks marked `console` need an installation, a
cluster or minutes of time, and are not run.
"""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from ipf2.settings.tree import defaults, keys
from tests.support.running import IPF2, ROOT, spawn

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
BLOCKS = {
    name: re.findall(r"^```(sh|python|yaml|xml)\n(.*?)^```", path.read_text(), re.S | re.M)
    for name, path in PAGES.items()
}


@pytest.mark.parametrize("page", [name for name, blocks in BLOCKS.items() if blocks])
def test_the_examples_run(page, simulation):
    shutil.copytree(simulation.order.parent, "sim")
    environment, script = os.environ | {"PATH": f"{Path(IPF2).parent}:{os.environ['PATH']}"}, ""
    for language, text in BLOCKS[page]:
        if language == "sh":
            ran = spawn("bash", "-e", "-o", "pipefail", "-c", text, env=environment)
            assert ran.code == 0, text + ran.err
        elif language == "python":
            script += text
        else:
            Path(re.match(r"(?:# |<!-- )(\S+)", text)[1]).write_text(text)
    ran = spawn(sys.executable, "-c", script)
    assert ran.code == 0, ran.err


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere_and_settings_exist(page):
    text = PAGES[page].read_text()
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [link for link in links if not (PAGES[page].parent / link).exists()] == []
    named = re.findall(rf"`((?:{'|'.join(defaults())})\.[a-z_0-9.]+)[`=:]", text)
    assert [name for name in named if not any(f"{key}.".startswith(f"{name}.") for key in keys(defaults()))] == []
