import importlib
import os
import sys

import numba
import pytest

HEAD = "from streamscdt.common.jit import kernel\n"
FILES = {
    "outer.py": f"{HEAD}from .deep.inner import (\n    inner,\n)\n@kernel\ndef outer(): return inner()",
    "deep/inner.py": f"{HEAD}from own import numbers\n@kernel\ndef inner(): return 1 * numbers.VALUE",
    "numbers.py": "VALUE = 1",
    "other.py": f"{HEAD}@kernel\ndef other(): return 1",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "own" / "deep").mkdir(parents=True)
    for name, text in FILES.items():
        (tmp_path / "own" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert call_afresh() == (1, "compiled")
    return tmp_path / "own"


def call_afresh():
    """Import and call the outer kernel as a new process would."""
    for name in [name for name in sys.modules if name.split(".")[0] == "own"]:
        del sys.modules[name]
    for value in vars(importlib.import_module("streamscdt.common.compiler.cache")).values():
        getattr(value, "cache_clear", lambda: None)()
    importlib.import_module("own.other")
    outer = importlib.import_module("own.outer").outer
    return outer(), "loaded" if outer.stats.cache_hits else "compiled"


@pytest.mark.parametrize("name", ["deep/inner.py", "numbers.py"])
def test_a_changed_kernel_or_constant_reaches_its_callers_in_other_folders(package, name):
    (package / name).write_text(FILES[name].replace("1", "2"))
    assert call_afresh() == (2, "compiled")


def test_times_and_unrelated_kernels_change_nothing(package):
    (package / "other.py").write_text(FILES["other.py"].replace("1", "2"))
    for name in FILES:
        os.utime(package / name, (1e9, 1e9))
    assert call_afresh() == (1, "loaded")


@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:99], lambda old: old[:-99] + bytes(99)])
def test_a_damaged_cache_is_compiled_again(package, damage):
    for path in package.rglob("*.nbi"):
        path.write_bytes(damage(path.read_bytes()))
    assert [call_afresh(), call_afresh()] == [(1, "compiled"), (1, "loaded")]


def test_a_users_own_function_without_a_module_compiles(package):
    made = {}
    exec("def double(x): return 2 * x", made)  # as sympy.lambdify makes one
    assert made["double"].__module__ is None and numba.njit(made["double"])(2) == 4
