"""Opening a stream compiles or loads every kernel that its pushes will need."""

import json
import subprocess
import sys

import numpy as np
import pytest

from streamscdt import Model, recipes, simulate
from streamscdt.common.compiler.pipeline import Kernel
from tests.helpers import ROOT

_SIGNALS = {"ecg": simulate.heartbeats, "pulse": simulate.heartbeats, "sound": simulate.sounds}
_SIGNALS |= {"vibration": simulate.motor, "emg": simulate.motor}
_SIGNALS |= dict.fromkeys(("reps", "breath"), simulate.repetitions)


def late_kernels(preset):
    """Print the count of events, and the kernels that were first needed in a push."""
    recording, _ = _SIGNALS.get(preset, simulate.gestures)()
    samples, late, events = recording.samples, [], []
    model, compile_ = Model.create(None, preset, recording.rate, recording.channels), Kernel.compile
    for taught in (False, True):
        if taught:
            for number, event in enumerate(events[:6]):
                model.stream().teach(event, "ab"[number % 2])
        stream, events = model.stream(on_notice=len), []
        Kernel.compile = lambda kernel, types: late.append(kernel.__name__) or compile_(kernel, types)
        hole = np.full((round(recording.rate), samples.shape[1]), np.nan)
        for chunk in (samples[:1], samples[1:9].astype("f4"), samples[9:], hole, np.asfortranarray(samples)):
            events += stream.push(chunk)
        events += stream.flush()
        Kernel.compile = compile_
    print(json.dumps([len(model), len(events), late]))


@pytest.mark.parametrize("preset", recipes.NAMES)
def test_no_push_waits_for_a_kernel(preset):
    code = f"from tests.test_no_compiling_in_a_push import late_kernels; late_kernels({preset!r})"
    examples, events, late = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT))
    assert examples and events and late == []
