"""Every preset on a day of simulated signal: its peak memory, and whether its time grows in step."""

import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle, islice
from multiprocessing import get_context

import numpy as np

from benchmarks.timing import cpu_seconds, table_row
from streamscdt import Model, Preset, Recording, recipes
from streamscdt.common.labels import Label
from tests.signals import simulated

_DAY = 24 * 3600
_CHUNK_SECONDS = 30
# A stream keeps 14 hours of signal for events of an hour, so its buffers are not yet full after one day.
_HOURS_DAYS = 30
_HOURS = f"`motion`, events of an hour, {_HOURS_DAYS} days"
_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the units of ru_maxrss


def _hour_long_events(seed: int) -> tuple[Recording, list[Label]]:
    """Three channels at 10 Hz for 4.8 hours, with two events of an hour each."""
    samples = np.random.default_rng(seed).normal(0, 0.05, (2 * _DAY, 3))
    phase, labels = np.linspace(0, np.pi, 36_000), [Label(3000, 6600, "hill"), Label(11_000, 14_600, "wave")]
    for turns, label in enumerate(labels, 1):
        samples[round(10 * label.start) : round(10 * label.end)] += np.sin(turns * phase)[:, None]
    return Recording(samples, 10), labels


def _a_day(name: str) -> str:
    preset = Preset.load("motion" if name == _HOURS else name)
    simulate = _hour_long_events if name == _HOURS else partial(simulated, preset)
    recording, labels = simulate(1)
    model = Model.create(None, preset, recording.rate, recording.channels)
    model.learn(recording, labels)
    samples, stream = simulate(2)[0].samples, model.stream(on_notice=len)
    seconds = len(samples) / recording.rate
    chunks = np.array_split(samples, max(round(seconds / _CHUNK_SECONDS), 1))
    days = _HOURS_DAYS if name == _HOURS else 1
    times, peaks, endless = [cpu_seconds()], [], cycle(chunks)
    for _ in range(10):
        for chunk in islice(endless, round(len(chunks) * days * _DAY / 10 / seconds)):
            stream.push(chunk)
        times.append(cpu_seconds())
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE)
    tenth, day = times[1] - times[0], times[-1] - times[0]
    memory = (f"{peak:.0f} MB" for peak in (peaks[0], peaks[-1]))
    title = name if name == _HOURS else f"`{name}`"
    return table_row(title, f"{recording.rate:g} Hz", *memory, f"{day:.1f} s", f"{day / tenth:.1f}")


def report() -> Iterator[str]:
    head = ("Preset", "Rate", "Peak memory, first tenth", "Whole", "CPU, whole", "Over its first tenth")
    yield from (table_row(*head), table_row(*["---"] * len(head)))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        yield from fresh.map(_a_day, [_HOURS, *recipes.NAMES])
