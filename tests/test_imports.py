"""Imports point one way."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest

from tests.helpers import ROOT

# A part of the package may import only those before it.
ORDER = (
    "errors common event matching sources simulate condition embed project decide segment smooth recipes "
    "stage_checks stages presets advice estimators stream model outputs evaluation monitor run cli __main__"
)
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "streamscdt").rglob("*.py")
}


def imports_of(module):
    """Wherever they stand: in functions, and for type checking too."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                yield whole if (whole := f"{node.module}.{alias.name}") in FILES else node.module


@pytest.fixture(scope="module")
def graph():
    """The package's own front is left out, since it loads its names on use."""
    inner = FILES.keys() - {"streamscdt"}
    return {module: set(imports_of(module)) & inner for module in inner}


def test_no_module_imports_itself_however_indirectly(graph):
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_each_part_imports_only_those_before_it(graph):
    def rank(module):
        return ORDER.split().index(module.split(".")[1])

    assert [(one, other) for one in graph for other in graph[one] if rank(other) > rank(one)] == []


def test_streaming_loads_no_slow_library():
    program = (
        "import sys, numpy, streamscdt\n"
        "from streamscdt import recipes, simulate\n"
        "for name in recipes.NAMES:\n"
        "    rate = 8000 if streamscdt.Preset.load(name).signal == 'sound' else 250\n"
        "    model = streamscdt.Model.create(None, name, rate, 3)\n"
        "    model.stream().push(numpy.random.default_rng(0).normal(size=(5 * rate, 3)))\n"
        "print([name for name in ('scipy.signal', 'sklearn', 'pandas') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "[]\n", done.stderr


def test_only_the_model_package_touches_a_models_private_attributes():
    private = re.compile(r"model\._[a-z]")
    outside = [path for module, path in FILES.items() if not module.startswith("streamscdt.model")]
    assert [path.name for path in outside if private.search(path.read_text(encoding="utf-8"))] == []
