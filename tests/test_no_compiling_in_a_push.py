"""Opening a stream compiles or loads every kernel that its pushes will need."""

import numpy as np
import pytest

from streamscdt import Model
from streamscdt.common.compiler.pipeline import Kernel
from tests.signals import every_preset, simulated
from tests.store.support import finish, start


def print_late_kernels(name):
    preset, compile_ = every_preset()[name], Kernel.compile
    recording, labels = simulated(preset, 1)
    model, samples = Model.create(None, preset, recording.rate, recording.channels), recording.samples
    hole = np.full((round(5 * recording.rate), samples.shape[1]), np.nan)
    for taught in (False, True):
        if taught:
            model.learn(recording, labels)
        stream, events = model.stream(on_notice=len), []
        Kernel.compile = lambda kernel, types: print(kernel.__name__) or compile_(kernel, types)
        for chunk in (samples[:1], samples[1:9].astype("f4"), samples[9:], hole, np.asfortranarray(samples)):
            events += stream.push(chunk)
        events += stream.flush()
        Kernel.compile = compile_
    assert any(event.label for event in events)


@pytest.mark.parametrize("name", every_preset())
def test_no_push_waits_for_a_kernel(name):
    assert finish(start(print_late_kernels, name)) == ""
