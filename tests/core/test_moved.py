import sys

import pytest

from ipf2.core.moved import MOVED
from tests.support.running import spawn

SCRIPT = """
import importlib, inspect, pickle, sys
for old, new in zip(sys.argv[1::2], sys.argv[2::2]):
    exec(f"import {old}")
    today, starred = importlib.import_module(new), {}
    exec(f"from {old} import *", starred)
    for name in (name for name in vars(today) if not name.startswith("_") and f"{old}.{name}" not in sys.argv):
        unpickled = pickle.loads(f"c{old}\\n{name}\\n.".encode())
        assert eval(f"{old}.{name}") is starred[name] is unpickled is getattr(today, name), name
inspect.getmodule(sys._getframe())  # it looks at every module
"""


@pytest.mark.slow
def test_an_old_path_serves_every_way_of_importing_and_old_pickles():
    ran = spawn(sys.executable, "-c", SCRIPT, *(path for pair in MOVED.items() for path in pair))
    assert ran.code == 0, ran.err


def test_a_name_that_never_was_there_is_an_import_error():
    with pytest.raises(ImportError, match="Nothing"):
        from ipf2.core.config import Nothing  # noqa: F401
