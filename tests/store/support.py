"""Small models, and processes with fewer rights or less room than the tests have."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from streamscdt import Model
from tests.helpers import ROOT


def assert_examples_as_stored(model, raw, ids):
    """`raw` is an unopened copy of the model's file, and `ids` are those of each label."""
    assert {label: [example.id for example in model.examples(label)] for label in ids} == ids
    for example in model.examples():
        columns = "samples, start_row, end_row, rate, source, time"
        ((blob, first, end, *origin),) = sql(raw, f"SELECT {columns} FROM examples WHERE id = ?", example.id)
        stored = np.frombuffer(blob, "<f8").reshape(-1, len(model.channels))
        np.testing.assert_array_equal(example.samples, stored[first:end])
        assert [example.rate, example.source, example.time] == origin


def take(number, rows=40):
    """Samples that differ for every number."""
    return np.random.default_rng(number).normal(size=(rows, 3))


def small_model(path, examples=6):
    with Model.create(path, "motion", 50, ["x", "y", "z"]) as model, model.transaction():
        for number in range(examples):
            model.add(take(number), "ab"[number % 2])
    return path


def sql(path, statement, *values):
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as connection:
        return connection.execute(statement, values).fetchall()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def start(function, *arguments, prefix=(), **options):
    """Call a test module's function in a new interpreter. Its arguments arrive as text."""
    name = function.__name__
    code = f"import sys; from {function.__module__} import {name}; {name}(*sys.argv[1:])"
    command = [*prefix, sys.executable, "-c", code, *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, cwd=ROOT, text=True, **pipes, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out


def wrapper(purpose, *command):
    """The start of a command line, if this machine allows it."""
    if not shutil.which(command[0]) or subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip(f"{command[0]} cannot {purpose} here")
    return command


def bound_by_permissions():
    """Root writes to anything, unless it gives that right up."""
    if os.geteuid():
        return ()
    rights = "-dac_override,-dac_read_search"
    return wrapper("drop root's rights", "setpriv", f"--bounding-set={rights}", f"--inh-caps={rights}")
