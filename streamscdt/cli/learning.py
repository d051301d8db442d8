"""The work of `streamscdt learn`."""

from pathlib import Path
from typing import NamedTuple

from streamscdt.errors import InputError
from streamscdt.model import Model
from streamscdt.replay import Reading


class Request(NamedTuple):
    preset: str | None
    method: str | None
    max_examples: int | None
    labels: Path | None
    label: str | None
    partial_labels: bool
    reading: Reading


def learn(model_path: Path, paths: list[Path], request: Request) -> str:
    if model_path.exists():
        model = Model.open(model_path)
    elif request.preset is None:
        raise InputError(f"{model_path} is a new model, so say what it is for with --preset.")
    else:
        first = request.reading.read(paths[0])
        model = Model.create(
            model_path,
            preset=request.preset,
            rate=first.rate,
            channels=first.channels,
            method=request.method or "default",
            max_examples=request.max_examples,
        )
    with model, model.transaction():
        for path in paths:
            recording = request.reading.open(path, model)
            model.learn(recording, request.labels, label=request.label, partial_labels=request.partial_labels)
        return f"{model_path} has {len(model)} examples."
