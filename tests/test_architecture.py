"""The rules of docs/architecture.md that imports alone do not show."""

import ast
from collections import Counter

import pytest

from tests.support.running import ROOT

FILE_METHODS = {"open", "read_bytes", "read_text", "write_bytes", "write_text", "unlink", "mkdir", "touch", "rename"}


def touches_a_file(call):
    if isinstance(call.func, ast.Name):
        return call.func.id == "open"
    return getattr(call.func, "attr", "") in FILE_METHODS and "devnull" not in ast.unparse(call)


@pytest.mark.slow
def test_only_storage_touches_files():
    modules = [path for path in (ROOT / "ipf2").rglob("*.py") if "storage" not in path.parts]
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in modules
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and touches_a_file(node)
    ]
    assert len(modules) > 100 and found == []


@pytest.mark.slow
def test_no_compiled_function_calls_a_kernel():
    """A stored kernel has no bitcode for another to link with."""
    for path in (ROOT / "ipf2").rglob("*.py"):
        functions = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)]
        marks = {function: set(map(ast.unparse, function.decorator_list)) for function in functions}
        kernels = {function.name for function in functions if marks[function] & {"kernel", "brief_kernel"}}
        for function in (each for each in functions if marks[each] & {"kernel", "brief_kernel", "inlined"}):
            assert not kernels & {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}, path


@pytest.mark.slow
def test_each_class_name_means_one_thing():
    nodes = [node for path in (ROOT / "ipf2").rglob("*.py") for node in ast.parse(path.read_text()).body]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
