"""The work of `streamscdt learn`: all of it is stored, or none."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.common.labels import checked_name
from streamscdt.common.text import counted
from streamscdt.errors import InputError, StreamSCDTWarning, warn
from streamscdt.model.auto.takes import LabelledTake
from streamscdt.model.contents import contents_of
from streamscdt.model.editing import decide, finish_change, is_undecided
from streamscdt.model.model import Model
from streamscdt.outputs.doubts import KEPT_SUFFIX
from streamscdt.recipes import AUTO
from streamscdt.run.material import Item, Material
from streamscdt.run.model_report import outcome
from streamscdt.run.preparing import check_settings, remove_if_empty
from streamscdt.run.reading import Reading
from streamscdt.run.terminal import Progress
from streamscdt.sources.labels import read_labels
from streamscdt.sources.recording import Recording

if TYPE_CHECKING:
    from streamscdt.model.auto.choice import Choice

_MOST_FILES_TRIED = 200  # more than a trial has time for


class Request(NamedTuple):
    preset: str | None
    method: str | None
    max_examples: int | None
    labels: Path | None
    label: str | None
    partial_labels: bool
    reading: Reading


def learn(model_path: Path, paths: Sequence[Path], request: Request) -> str:
    """Return what to tell the user."""
    if request.label is not None:
        if request.labels is not None:
            raise InputError("Give --labels FILE or --label NAME, not both.")
        request = request._replace(label=checked_name(request.label.strip()))
    if model_path.exists():
        with Model.open(model_path) as model:
            check_settings(model, request.preset, request.method)
            material = Material(paths, request.labels, request.label, request.reading, model)
            if not is_undecided(model):
                return _store(model, material, len(material.files), request)
            choice = _choose(material, request, model)
            with model.transaction():
                told = choice.lines() if decide(model, choice.preset) else []
                return "\n".join([*told, _store(model, material, len(material.files), request)])
    material = Material(paths, request.labels, request.label, request.reading, None)
    preset, told = request.preset or AUTO, []
    if preset == AUTO:
        choice = _choose(material, request, None)
        preset, told = choice.preset, choice.lines()
    with Progress(len(material.files)):
        (first,) = material.sample(1)
    take, method = request.reading.for_new_model(first.takes[0], preset), request.method or "default"
    model = Model.create(model_path, preset, take.rate, take.channels, method=method)
    try:
        with model:
            return "\n".join([*told, _store(model, material, len(material.files), request)])
    except BaseException:
        remove_if_empty(model_path)
        raise


def _choose(material: Material, request: Request, model: Model | None) -> "Choice":
    from streamscdt.model.auto.choice import choose

    with Progress(1) as progress:
        items = material.sample(_MOST_FILES_TRIED)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StreamSCDTWarning)  # the labels are read again, to be stored
            labelled = [_labelled(item, take, request, model) for item in items for take in item.takes]
        return choose(
            labelled,
            model.method if model else request.method or "default",
            pick_channels=model is None and request.reading.channels is None,
            progress=lambda share, preset: progress.show(share, f"trying {preset}"),
        )


def _labelled(item: Item, take: Recording, request: Request, model: Model | None) -> LabelledTake:
    take = request.reading.fit(take, model) if model else take
    if item.cut_label is not None:
        return LabelledTake.cut(take, item.cut_label)
    labels = read_labels(request.labels, take) if request.label is None else []
    return LabelledTake.of(take, labels, request.partial_labels)


def _store(model: Model, items: Iterable[Item], count: int, request: Request) -> str:
    with Progress(count) as progress, model.transaction():
        before = contents_of(model).counts
        cut_labels, found = set(), 0
        if request.max_examples is not None:
            model.max_examples = request.max_examples
        for done, item in enumerate(items):
            progress.show(done, item.path.name)
            found += _store_item(model, item, request)
            cut_labels.add(item.cut_label)
        after, change = contents_of(model).counts, finish_change(model)
    _warn_of_lookalikes(before, after, cut_labels)
    summary = outcome(model, change.summary if change else "Stored no new example.")
    if found and request.label is not None and model.recipe.segment.splits_sets:
        return f"Found {counted(found, 'repetition')}. {summary}"
    return summary


def _store_item(model: Model, item: Item, request: Request) -> int:
    """Return how many events were taken from recordings, whether or not they were new."""
    found = 0
    for number, take in enumerate(item.takes, 1):
        take = request.reading.fit(take, model)
        try:
            if item.path.name.endswith(KEPT_SUFFIX) and request.labels is None:
                marked = read_labels(None, take, allow_none=request.label is not None)
                named = [(start, end, request.label or name) for start, end, name in marked]
                model.learn(take, named, partial_labels=True)  # its surroundings may hold other events
            elif item.cut_label is None:
                found += len(
                    model.learn(
                        take, request.labels, label=request.label, partial_labels=request.partial_labels
                    )
                )
            else:
                model.add(take.samples, item.cut_label, take.rate)
        except InputError as error:
            if item.cut_label is None and item.path.stem in str(error):
                raise
            where = f"{item.path}, take {number}" if len(item.takes) > 1 else item.path
            raise InputError(f"{where}: {error}") from None
    return found


def _warn_of_lookalikes(before: dict[str, int], after: dict[str, int], cut_labels: set[str | None]) -> None:
    """Lookalikes inside one labels file are reported by its reader. This finds those across sources."""
    seen = {label.strip().casefold(): label for label in before}
    for label in (label for label in after if label not in before):
        twin = seen.setdefault(label.strip().casefold(), label)
        if twin != label and (twin in before or twin in cut_labels or label in cut_labels):
            warn(
                f"The labels {twin!r} and {label!r} differ only in case or outer spaces, but are separate "
                "classes. `streamscdt model rename` merges them."
            )
