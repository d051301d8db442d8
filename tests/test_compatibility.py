"""Every public name, argument, flag and route of version 0.1.0 still exists. These lists never shrink."""

import inspect
import tomllib
from functools import reduce
from unittest import mock

import numpy as np
import pytest
import typer

import streamscdt
from streamscdt import recipes
from streamscdt.cli import _build_app
from streamscdt.outputs.writers import FORMATS
from tests.helpers import ROOT

CALLS = """
Event(start, end, anchor, emitted, label, nearest, confidence, example, source)
Model.__enter__()
Model.__len__()
Model.add(samples, label, rate=None)
Model.close()
Model.create(path, preset, rate, channels, *, method='default', max_examples=None)
Model.examples(label=None)
Model.forget(examples)
Model.learn(recording, labels=None, *, label=None, partial_labels=False)
Model.open(path)
Model.rename(examples, label)
Model.stream(rate=None, *, source='', start=0.0, sensitivity=0.5, on_notice=None)
Model.transaction()
NearestLocalSubspace(k=None, harmonics=None)
NearestLocalSubspace.decision_function(X)
NearestLocalSubspace.fit(X, y)
NearestLocalSubspace.partial_fit(X, y, classes=None)
NearestLocalSubspace.predict(X)
NearestSubspace()
NearestSubspace.decision_function(X)
NearestSubspace.fit(X, y)
NearestSubspace.partial_fit(X, y, classes=None)
NearestSubspace.predict(X)
Recording(samples, rate, channels=None, *, name='', start=0.0)
Recording.chunks(size=8192)
SCDTClassifier(k=6)
SCDTClassifier.decision_function(X)
SCDTClassifier.fit(X, y)
SCDTClassifier.partial_fit(X, y, classes=None)
SCDTClassifier.predict(X)
Stream.flush()
Stream.push(chunk)
Stream.teach(event, label)
inverse_scdt(transform)
listen(source, rate=None, channels=None, *, model=None, on_notice=None)
read(path, rate=None, channels=None, *, start=None, end=None)
scdt(signal, quantiles=None)
simulate.gesture(name, rng, rate=50.0, speed=1.0)
simulate.rest(seconds, rng, rate=50.0)
simulate.session(names, seed=0, rate=50.0, speed=1.0)
Listener.__enter__()
Listener.__iter__()
Listener.stop()
"""
ATTRIBUTES = {
    "": "BACKGROUND StreamSCDTError StreamSCDTWarning",
    "Model": "channels labels max_examples method path preset rate",
    "Recording": "duration samples name path rate channels start",
    "Stream": "rate source",
    "simulate": "RATE CHANNELS GESTURES",
    "Listener": "address",
    "Example": "id label samples rate source time",
    "Chunk": "source samples rate channels",
}
# An underscore is a positional argument.
COMMANDS = {
    "demo": "--serve --address",
    "learn": (
        "_ _ --preset --method --labels --label --partial-labels --max-examples --rate --channels "
        "--start --end "
    ),
    "replay": (
        "_ _ --format --output --plot --speed --sensitivity=0.5 --serve --address --preset --rate "
        "--channels --start --end --jobs=1 --scheduler "
    ),
    "listen": (
        "_ _ --preset --method --rate --channels --format --output --record --sensitivity=0.5 --serve "
        "--address "
    ),
    "evaluate": (
        "_ _ --labels --partial-labels --report --sensitivity=0.5 --rate --channels --start --end "
        "--jobs=1 --scheduler "
    ),
    "inspect": "_ --rate --channels --start --end",
    "model show": "_ --examples --json",
    "model forget": "_ _ --example",
    "model rename": "_ _ --example",
    "": "--version",
}
ROUTES = {
    "GET streams": "",
    "GET samples": "source start end",
    "GET events": "source after",
    "GET events/{id:int}": "",
    "GET groups": "source",
    "GET model": "",
    "GET examples": "label before limit",
    "GET examples/{id:int}": "",
    "GET suspects": "",
    "POST teach": "label events source start end",
    "POST rename": "examples label",
    "POST forget": "examples",
    "POST undo": "",
    "POST replay": "source position speed paused",
}


def public(name):
    from streamscdt.model.model import Example
    from streamscdt.sources.live import Chunk, Listener

    first, *rest = name.split(".")
    returned = {"Example": Example, "Chunk": Chunk, "Listener": Listener}
    assert first in returned or first in streamscdt.__all__
    return reduce(getattr, rest, returned.get(first) or getattr(streamscdt, first))


def test_every_call_takes_its_arguments_in_their_places_and_with_their_defaults():
    for call in CALLS.strip().splitlines():
        name, _, arguments = call.partition("(")
        old = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
        new = {key: one for key, one in inspect.signature(public(name)).parameters.items() if key != "self"}
        placed = [key for key, one in old.items() if one.kind is not one.KEYWORD_ONLY]
        assert [key for key, one in new.items() if one.kind is one.POSITIONAL_OR_KEYWORD][
            : len(placed)
        ] == placed, call
        for key, one in new.items():
            assert one.default is not one.empty or key in old, call
        for key, one in old.items():
            assert one.default in (one.empty, new[key].default), call


def test_every_attribute_exists():
    for owner, names in ATTRIBUTES.items():
        thing = (
            streamscdt.Recording(np.zeros(5), 1)
            if owner == "Recording"
            else public(owner)
            if owner
            else streamscdt
        )
        assert [name for name in names.split() if not hasattr(thing, name)] == [], owner


def test_every_command_takes_its_arguments_and_flags():
    root = typer.main.get_command(_build_app([]))
    for name, old in COMMANDS.items():
        command = reduce(lambda group, word: group.commands[word], name.split(), root)
        flags = {flag: one for one in command.params for flag in one.opts if flag.startswith("-")}
        assert len(command.params) - len(set(flags.values())) == old.split().count("_"), name
        assert not any(one.required for one in flags.values()), name
        for flag, _, default in (word.partition("=") for word in old.split() if word != "_"):
            assert (
                flags[flag].default == (float(default) if default else None) or flags[flag].default is False
            )


def test_every_route_takes_its_fields(monkeypatch):
    app = pytest.importorskip("streamscdt.monitor.app")
    monkeypatch.setattr(app, "_route", route := mock.Mock(wraps=app._route))
    assert {"/", "/api/live"} <= {one.path for one in app.build_app(mock.Mock()).routes}
    fields = {" ".join(call.args[:2]): call.args[3:] for call in route.call_args_list}
    for name, old in ROUTES.items():
        assert set(old.split()) <= set(fields[name]), name


def test_every_preset_format_and_extra_exists():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert {"wfdb", "edf", "serial", "mqtt", "lsl", "plot", "serve", "cluster", "all", "test"} <= set(extras)
    assert {"ecg", "motion", "vibration"} <= set(recipes.NAMES)
    assert {"table", "jsonl", "csv", "audacity", "wfdb"} <= set(FORMATS)
