"""The first task of each set of field trials in chunks of 100 ms: its pace, and its longest push.

The recording is then played again while another thread teaches the stream's own events. Pushes are timed by
the CPU time of their thread, which leaves out other programs, and the second time by the wall clock too.
"""

import json
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import streamscdt
from benchmarks.accuracy.scores import first_tries
from benchmarks.timing import spell, table_row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats
from streamscdt.sources.labels import read_labels

_MOST_PUSHES = 6000
_TAUGHT_EVENTS = 3


def _model(folder: Path, task: dict[str, Any]) -> streamscdt.Model:
    first = streamscdt.read(folder / (task["teach"][0]["file"] if task["teach"] else task["test"][0]))
    model = streamscdt.Model.create(None, task["preset"], first.rate, first.channels)
    for lesson in task["teach"]:
        recording = streamscdt.read(folder / lesson["file"], end=lesson.get("end"))
        labels = [one for one in read_labels(None, recording) if one.start < lesson.get("end", np.inf)]
        chosen, _ = first_tries(labels, lesson["shots"] or len(labels))
        model.learn(recording, chosen, partial_labels=lesson["partial"])
    return model


def _pushes(stream: streamscdt.Stream, chunks: list[Floats], lessons: int = 0) -> Floats:
    """(pushes, 2): the CPU time and the wall time of each, while so many of the events are taught."""
    times, taught = np.empty((len(chunks), 2)), list[Future[int]]()
    with ThreadPoolExecutor(1) as teacher:
        for at, chunk in enumerate(chunks):
            cpu, wall = time.thread_time(), time.perf_counter()
            events = stream.push(chunk)
            times[at] = time.thread_time() - cpu, time.perf_counter() - wall
            if events and len(taught) < lessons:
                taught.append(teacher.submit(stream.teach, events[0], events[0].nearest or "new"))
            if taught and not taught[-1].done():
                time.sleep(0.0002)  # a live stream waits for its sensor, which is when other threads run
    for lesson in taught:
        lesson.result()
    return times


def _cells(folder: Path) -> list[str]:
    task = json.loads((folder / "tasks.json").read_text())[0]
    with warnings.catch_warnings(action="ignore"), _model(folder, task) as model:
        recording = streamscdt.read(folder / task["test"][0])
        if set(model.channels) < set(recording.channels):
            recording = recording.select(model.channels)
        rows = max(round(recording.rate / 10), 1)
        samples = np.array(recording.samples[: _MOST_PUSHES * rows], np.float64)
        chunks = np.split(samples, range(rows, len(samples), rows))
        alone, taught = (
            _pushes(model.stream(recording.rate, on_notice=len), chunks, lessons)
            for lessons in (0, _TAUGHT_EVENTS)
        )
        pace = len(samples) / recording.rate / alone[:, 0].sum()
        longest = map(spell, [alone[:, 0].max(), *taught.max(axis=0)])
        return [folder.name, f"`{model.preset}`", f"{recording.rate:.5g} Hz", f"{pace:,.0f}×", *longest]


def report() -> Iterator[str]:
    head = ("Set", "Preset", "Rate", "Times real time", "Longest `push`", "While taught", "By the wall clock")
    yield from (table_row(*head), table_row(*["---"] * len(head)))
    for tasks in sorted((DATA / "trials").glob("*/tasks.json")):
        yield table_row(*_cells(tasks.parent))
