import os
import subprocess
import sys

import pytest

from streamscdt import Model, Preset
from streamscdt.common.compiler import ahead
from streamscdt.common.jit import COMPILED
from tests.signals import simulated

pytestmark = pytest.mark.skipif(not COMPILED, reason="nothing is compiled")
SMALL = "segment.spans.window_scdt.spreads:221"

# It misses the cache once, and prints how many helpers it started, and whether the other kernel was there.
PROGRAM = f"""
import os, subprocess, sys, numpy
from streamscdt.common.compiler import ahead
from streamscdt.stages import BandPass

helpers, popen = [], subprocess.Popen
subprocess.Popen = lambda *words, **options: helpers.append(popen(*words, **options)) or helpers[-1]
os.sched_getaffinity = lambda _: {{0, 1}}
sys.executable = sys.argv[1]
ahead._expected.append({SMALL!r})
BandPass(1).start(50, 1)(numpy.ones((4, 1)))
for helper in helpers:
    helper.wait()
kernel, types = ahead.resolve({SMALL!r})
kernel.compile(types)
print(len(helpers), "loaded" if kernel.stats.cache_hits else "compiled")
"""


@pytest.mark.parametrize("name", ["motion", "sound"])
def test_the_listed_kernels_are_used_with_the_listed_types(name):
    preset = Preset.load(name)
    recording, labels = simulated(preset, 1)
    model = Model.create(None, preset, recording.rate, recording.channels)
    model.learn(recording, labels)
    model.stream().push(recording.samples)
    for stage in preset.embed, preset.segment:
        for kernel, types in map(ahead.resolve, ahead.LATE_KERNELS[type(stage).__name__]):
            assert types in kernel.signatures, kernel


@pytest.mark.slow
@pytest.mark.parametrize(("python", "said"), [(sys.executable, "1 loaded"), ("no/such/python", "0 compiled")])
def test_a_helper_fills_the_cache_and_is_not_missed_if_it_fails(tmp_path, python, said):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert (
        subprocess.check_output([sys.executable, "-c", PROGRAM, python], env=environment, text=True)
        == f"{said}\n"
    )


@pytest.mark.slow
def test_a_helper_stops_when_its_parent_is_gone(tmp_path):
    command = [sys.executable, "-m", ahead.__name__, *ahead.LATE_KERNELS["Shape"]]
    subprocess.run(command, input=b"", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert not list(tmp_path.rglob("*.nbi"))
