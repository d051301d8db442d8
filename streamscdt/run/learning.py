"""The work of `streamscdt learn`: all of it is stored, or none."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.common.labels import checked_name
from streamscdt.common.picking import thinned
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, kept_warnings, warn
from streamscdt.evaluation.lesson import review
from streamscdt.model.auto.takes import LabelledTake
from streamscdt.model.internals import contents_of, decide, finish_change, is_undecided
from streamscdt.model.model import Model, compare_signs
from streamscdt.model.schema import APPLICATION_ID
from streamscdt.outputs.doubts import KEPT_SUFFIX
from streamscdt.recipes import AUTO
from streamscdt.run.model_report import outcome
from streamscdt.run.preparing import check_settings, remove_if_empty
from streamscdt.run.reading import Reading
from streamscdt.run.terminal import Progress
from streamscdt.sources.files.examples import files_in, is_named_like_an_example, name_examples
from streamscdt.sources.files.reading import NoRateError, read_takes
from streamscdt.sources.labels import check_serves_several, read_labels
from streamscdt.sources.labels.finding import label_files, may_hold_labels, without_label_files
from streamscdt.sources.phones import is_export_folder
from streamscdt.sources.recording import Recording

LONGEST_EXAMPLE_SECONDS = 30
"""A longer file without labels is taken for a recording whose labels are missing, not for one event."""

if TYPE_CHECKING:
    from streamscdt.model.auto.choice import Choice
    from streamscdt.presets import Preset

_MOST_FILES_TRIED = 200  # more than a trial has time for
_MOST_REVIEWED = 3  # recordings that are replayed, to see whether the lesson has worked
# A replay first fits the whole model. So that its cost stays in proportion to the lesson, it is left out if
# the model has more than this many examples, and also more than this many times the lesson's.
_ALWAYS_REVIEWED, _LARGEST_RATIO = 2000, 10


def is_model(path: Path) -> bool:
    """By its suffix, or else by the application id in its SQLite header."""
    if path.suffix == ".scdt" or not path.is_file():
        return path.suffix == ".scdt"
    with path.open("rb") as file:
        return file.read(72)[68:] == APPLICATION_ID.to_bytes(4, "big")


class Item(NamedTuple):
    path: Path
    takes: list[Recording]
    cut_label: str | None
    """The label of takes that are each one event. None for a recording, in which events must be found."""


class Material:
    """Sorts what `learn` is given into recordings, and examples that are already cut."""

    def __init__(
        self,
        paths: Sequence[Path],
        labels: Path | None,
        label: str | None,
        reading: Reading,
        model: Model | None,
    ) -> None:
        self._labels, self._label, self._reading = labels, label, reading
        self._model = model
        self._folders = [path for path in paths if path.is_dir() and not is_export_folder(path)]
        self._named = without_label_files([path for path in paths if path not in self._folders])
        found = [file for folder in self._folders for file in files_in(folder)]
        self.files = list(dict.fromkeys([*self._named, *found]))
        self._in_folders = set(found)
        self._bare = dict.fromkeys(file for file in self.files if labels is None and not label_files(file))
        self._names: dict[Path, str] = {}
        self._read_ahead: dict[Path, Item] = {}
        self._told = False
        if labels is not None and len(self.files) > 1:
            check_serves_several(labels)

    def __iter__(self) -> Iterator[Item]:
        for path in self.files:
            yield self._read_ahead.pop(path) if path in self._read_ahead else self._read(path)

    def sample(self, most: int) -> list[Item]:
        """The first item and others spread over the rest. They are kept, so that no file is read twice."""
        count = min(most, len(self.files))
        paths = [self.files[at * len(self.files) // count] for at in range(count)]
        self._read_ahead |= {path: self._read(path) for path in paths if path not in self._read_ahead}
        return [self._read_ahead[path] for path in paths]

    def _read(self, path: Path) -> Item:
        try:
            return self._item(path, self._reading)
        except NoRateError as error:
            reading = self._reading.at_rate_of(self._model, error, path, tell=not self._told)
            self._told = True
            return self._item(path, reading)

    def _item(self, path: Path, reading: Reading) -> Item:
        in_folder = path in self._in_folders
        whole_file = reading.start is None and reading.end is None
        if path not in self._bare or (may_hold_labels(path) and not in_folder):
            return Item(path, [reading.read(path)], None)
        if not whole_file:
            if in_folder and self._label is None:
                raise InputError(f"{path} has no labels, and --start and --end do not apply to cut examples.")
            return Item(path, [reading.read(path)], None)
        takes = read_takes(path, reading.rate, reading.channels)
        none_labelled = self._label is None and len(self._bare) == len(self.files)
        looks_cut = none_labelled and (len(self.files) > 1 or is_named_like_an_example(path))
        if in_folder or len(takes) > 1 or looks_cut or path.suffix.lower() == ".json":
            longest = max(take.duration for take in takes)
            if longest <= LONGEST_EXAMPLE_SECONDS:
                return Item(path, takes, self._label or self._name(path))
            if in_folder and self._label is None and not may_hold_labels(path):
                raise InputError(
                    f"{path} has no labels beside it, and at {longest:.0f} s it is too long for one example "
                    f"(at most {LONGEST_EXAMPLE_SECONDS} s). Label it, or learn it with --label NAME."
                )
        return Item(path, takes if len(takes) == 1 else [reading.read(path)], None)

    def _name(self, path: Path) -> str:
        self._names = self._names or name_examples(list(self._bare), self._folders)
        return self._names[path]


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
    models = [path for path in paths if is_model(path)]
    paths = [path for path in paths if path not in models]
    if not paths and (request.label or request.labels or request.reading != Reading()):
        raise InputError("Models are copied whole, so leave out the options for labels and for reading.")
    if model_path.exists():
        with Model.open(model_path) as model:
            check_settings(model, request.preset, request.method)
            material = Material(paths, request.labels, request.label, request.reading, model)
            choice = _choose(material, request, model) if is_undecided(model) and not models else None
            return _store(model, models, material, request, choice)
    material, told = Material(paths, request.labels, request.label, request.reading, None), []
    if models:
        with Model.open(models[0]) as first:
            recipe = request.preset if request.preset and request.preset != AUTO else first.recipe
            method = request.method or first.method
            model = Model.create(model_path, recipe, first.rate, first.channels, method=method)
    else:
        preset: str | Preset = request.preset or AUTO
        if preset == AUTO:
            choice = _choose(material, request, None)
            preset, told = choice.preset, choice.lines()
        with Progress(len(material.files)):
            (item,) = material.sample(1)
        take, method = request.reading.for_new_model(item.takes[0], preset), request.method or "default"
        model = Model.create(model_path, preset, take.rate, take.channels, method=method)
    try:
        with model:
            return "\n".join([*told, _store(model, models, material, request)])
    except BaseException:
        remove_if_empty(model_path)
        raise


def _choose(material: Material, request: Request, model: Model | None) -> "Choice":
    from streamscdt.model.auto.choice import choose

    with Progress(1) as progress:
        items = material.sample(_MOST_FILES_TRIED)
        with kept_warnings():  # the labels are read again when they are stored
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


def _store(
    model: Model, models: Sequence[Path], material: Material, request: Request, choice: "Choice | None" = None
) -> str:
    reviewed, lessons = thinned(material.files, _MOST_REVIEWED), []
    with Progress(len(material.files) or 1) as progress, model.transaction():
        told = choice.lines() if choice and decide(model, choice.preset) else []
        before = contents_of(model).counts
        cut_labels, found = set(), 0
        if request.max_examples is not None:
            model.max_examples = request.max_examples
        for path in models:
            with Model.open(path) as other:
                cut_labels.update(other.labels)
                try:
                    model.learn(other)
                except InputError as error:
                    raise InputError(f"{path}: {error}") from None
        for done, item in enumerate(material):
            progress.show(done, item.path.name)
            found += _store_item(model, item, request)
            if item.cut_label is not None:
                cut_labels.add(item.cut_label)
            elif request.label is None and item.path in reviewed:
                lessons.append(item.takes[0])
        after, change = contents_of(model).counts, finish_change(model)
    _warn_of_lookalikes(before, after, cut_labels)
    if sum(after.values()) <= max(_ALWAYS_REVIEWED, _LARGEST_RATIO * found):
        for take in lessons:
            _review(model, take, request)
    summary = outcome(model, change.summary if change else "Stored no new example.")
    if found and request.label is not None and model.recipe.segment.splits_sets:
        summary = f"Found {counted(found, 'repetition')}. {summary}"
    return "\n".join([*told, summary])


def _review(model: Model, take: Recording, request: Request) -> None:
    with kept_warnings():  # these were shown when the lesson was stored
        take = request.reading.fit(take, model)
        labels = read_labels(request.labels, take)
    if warning := review(model, take, labels):
        warn(printable(f"{warning} To take the lesson back, run `streamscdt model undo`."))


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
                partial = request.partial_labels
                found += len(model.learn(take, request.labels, label=request.label, partial_labels=partial))
            else:
                compare_signs(model, take, teaching=True)
                model.add(take.samples, item.cut_label, take.rate)
        except InputError as error:
            if item.cut_label is None and item.path.stem in str(error):
                raise
            where = f"{item.path}, take {number}" if len(item.takes) > 1 else item.path
            raise InputError(f"{where}: {error}") from None
    return found


def _warn_of_lookalikes(before: dict[str, int], after: dict[str, int], cut_labels: set[str]) -> None:
    """Lookalikes inside one labels file are reported by its reader. This finds those across sources."""
    seen = {label.strip().casefold(): label for label in before}
    for label in (label for label in after if label not in before):
        twin = seen.setdefault(label.strip().casefold(), label)
        if twin != label and (twin in before or twin in cut_labels or label in cut_labels):
            warn(
                f"The labels {twin!r} and {label!r} differ only in case or outer spaces, but are separate "
                "classes. `streamscdt model rename` merges them."
            )
