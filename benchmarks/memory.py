"""Every preset on a day of simulated signal: its peak memory, and whether its time grows in step."""

import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.timing import cpu_seconds, table_row
from streamscdt import Model, Preset, recipes
from tests.signals import simulated

_DAY = 24 * 3600
_CHUNK_SECONDS = 30
_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the units of ru_maxrss


def _a_day(name: str) -> str:
    preset = Preset.load(name)
    recording, labels = simulated(preset, 1)
    model = Model.create(None, preset, recording.rate, recording.channels)
    model.learn(recording, labels)
    samples, stream = simulated(preset, 2)[0].samples, model.stream(on_notice=len)
    seconds = len(samples) / recording.rate
    chunks = np.array_split(samples, max(round(seconds / _CHUNK_SECONDS), 1))
    times, peaks = [cpu_seconds()], []
    for _ in range(10):
        for _ in range(round(_DAY / 10 / seconds)):
            for chunk in chunks:
                stream.push(chunk)
        times.append(cpu_seconds())
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE)
    tenth, day = times[1] - times[0], times[-1] - times[0]
    memory = (f"{peak:.0f} MB" for peak in (peaks[0], peaks[-1]))
    return table_row(f"`{name}`", f"{recording.rate:g} Hz", *memory, f"{day:.1f} s", f"{day / tenth:.1f}")


def report() -> Iterator[str]:
    head = ("Preset", "Rate", "Peak memory, 2.4 hours", "24 hours", "CPU, 24 hours", "Over that of 2.4 hours")
    yield from (table_row(*head), table_row(*["---"] * len(head)))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        yield from fresh.map(_a_day, recipes.NAMES)
