"""Kernels give what plain Python gives, whatever short cuts their compiler takes."""

import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamscdt.common import lanes
from streamscdt.common.compiler import interpreted
from streamscdt.common.jit import kernel
from streamscdt.common.lanes import LANES, fma, if_above, load, load_one, root, shifted, splat, store, total


@kernel
def loops(start, stop, step):
    seen, last = 0, -99
    for last in range(start, stop):
        seen = 3 * seen + last
    for other in range(stop):
        if other == 4:
            break
        seen += other
    for other in range(start, stop, step):
        seen = 2 * seen - other
    for place, other in enumerate(range(start, stop)):
        seen += place * other
    return seen, last, len(range(start, stop))


@kernel
def tail(values):
    return values[1:]


@kernel
def doubled(values):
    out = np.empty((2, len(values) - 1), np.float32)
    out[0], out[1] = tail(values), 2 * tail(values)
    return out


@kernel
def only_borrows(values):
    return owns(values[1:]) + owns(values)


@kernel
def owns(values):
    return doubled(values).sum()


def test_arrays_are_neither_leaked_nor_freed_early():
    values = np.arange(4.0)
    references = sys.getrefcount(values)
    assert only_borrows(values) == 33
    assert_array_equal(doubled(values), [[1, 2, 3], [2, 4, 6]])
    assert sys.getrefcount(values) == references


@kernel
def every_operation(values, out):
    a, b = load(values, 1), load(values, LANES + 1)
    c = a
    c += fma(a, b, load_one(values, 3)) / root(max(b * b, splat(0.5))) - min(a, b)
    store(out, 0, if_above(a, b, c, shifted(b, a)))
    return total(c)


def test_lanes_and_their_numpy_form_agree(monkeypatch):
    values, (ours, plain) = np.random.default_rng(0).normal(size=40).astype("f4"), np.zeros((2, LANES), "f4")
    names = {name: getattr(interpreted, name) for name in vars(lanes) if hasattr(interpreted, name)}
    function = interpreted.interpreted(type(lambda: 0)(every_operation.py_func.__code__, names))
    assert every_operation(values, ours) == pytest.approx(function(values, plain), rel=1e-5)
    assert_allclose(ours, plain, rtol=1e-5)


def test_a_kernel_can_be_pickled_and_called_by_a_users_function():
    assert pickle.loads(pickle.dumps(loops))(0, 3, 1) == loops(0, 3, 1)
    assert numba.njit(lambda: loops(0, 3, 1))() == loops(0, 3, 1)


LATER_NUMBA = """
import sys, numba, numpy as np
{change}
from streamscdt.embed.scorer import Taught, _keep_least
import streamscdt.stages
least = Taught(np.array([0, 0]), np.arange(2), {{}}).nearest(np.array([[3.0, 2.0]]), np.zeros((0, 2), int), 1)
print(type(_keep_least).__name__, least.item())
"""


@pytest.mark.parametrize(
    "change",
    [
        "numba.version_info = numba.version_info._replace(short=(9, 0))",
        "sys.modules['numba.core.codegen'] = None",
    ],
    ids=["a later version", "a private module is gone"],
)
def test_numbas_own_compiler_takes_over(change, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", LATER_NUMBA.format(change=change)]
    done = subprocess.run(command, env=environment, text=True, capture_output=True)
    assert done.stdout.split() == ["CPUDispatcher", "2.0"], done.stderr
    assert "Compiling kernels" in done.stderr


WITHOUT_JIT = """
import numpy as np
from streamscdt import Model, SCDTClassifier, simulate
recording, _ = simulate.heartbeats(["N"] * 8)
stream = Model.create(None, "ecg", recording.rate, 1).stream()
for beat in stream.push(recording.samples)[2:5]:
    stream.teach(beat, "N")
print(stream.push(recording.samples)[-2].nearest)
print(*SCDTClassifier().fit([[0, 1, 2, 3, 3], [3, 2, 1, 0]], ["rise", "fall"]).predict([[0, 0, 1, 2, 3]]))
"""


@pytest.mark.slow
def test_events_are_found_and_named_without_the_compiler():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    told = subprocess.check_output([sys.executable, "-c", WITHOUT_JIT], env=environment, text=True)
    assert told.split() == ["N", "rise"]


@kernel
def squares(single, double, whole):
    return single**2, double**2, whole**2, double**3


def test_powers():
    assert squares(np.float32(-1.5), 0.1, 7) == pytest.approx((2.25, 0.01, 49, 0.001), rel=1e-15)


def test_a_terminal_shows_progress_and_is_left_clean(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    made = {"__name__": __name__}
    exec("def uncached(x): return x", made)
    assert kernel(made["uncached"])(1) == 1
    *_, line, blank, rest = capsys.readouterr().err.split("\r")
    assert line.endswith(": uncached") and (blank, rest) == (" " * len(line), "")
