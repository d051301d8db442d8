"""Examples and settings: learn, add, forget."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import (
    checked_cap,
    checked_channels,
    checked_rate,
    checked_samples,
    checked_sensitivity,
)
from streamscdt.common.defaults import MODELS_SENSITIVITY, NotGiven
from streamscdt.common.labels import BACKGROUND, checked_name
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segment
from streamscdt.common.tables import html_table, html_text
from streamscdt.errors import InputError, StreamSCDTError, warn
from streamscdt.event import Event
from streamscdt.model.events import Events, live, recorded
from streamscdt.model.history import Change
from streamscdt.model.schema import Record, Settings
from streamscdt.model.store import Store
from streamscdt.model.sync import StoreSync
from streamscdt.recipes import AUTO

# Stages bring Numba, which looking at a model does not need, so their modules are imported on use.
if TYPE_CHECKING:
    from streamscdt.model.auto.takes import LabelledTake
    from streamscdt.model.checking import ClassCheck
    from streamscdt.presets import Preset
    from streamscdt.sources.recording import Recording
    from streamscdt.stream import Stream

LabelSource = str | os.PathLike[str] | Iterable[tuple[float, float, str] | tuple[float, str]] | None

_SAMPLED_A_CLASS = 32  # examples of each class that a recording of background is compared with


class Example(NamedTuple):
    """A stored event. `time` is its start in `source`, or None for one that was given already cut."""

    id: int
    label: str
    samples: Floats
    rate: float
    source: str
    time: float | None


class Model:
    """Labelled examples in one file, which any number of streams, threads and processes share.

    Every change is on disk when its call returns. A pickled model comes back as a copy in memory.

    >>> from streamscdt import simulate
    >>> lesson, labels = simulate.gestures(["wave", "flick"] * 2)
    >>> with Model.create("wrist.scdt", "motion", lesson.rate, lesson.channels) as model:
    ...     ids = model.learn(lesson, labels)
    >>> with Model.open("wrist.scdt") as model:
    ...     model.rename("flick", "swipe")
    ...     print(len(model), model.labels)
    4 ['swipe', 'wave']
    """

    def __init__(self, store: Store) -> None:
        if not isinstance(store, Store):
            raise InputError("Get a model from Model.create or Model.open.")
        self._store = store
        self._settings = store.settings()
        self._sync = StoreSync(store)

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str] | None,
        preset: "str | os.PathLike[str] | Preset",
        rate: float,
        channels: Sequence[str] | int,
        *,
        method: str = "default",
        max_examples: int | None = None,
    ) -> Self:
        """Make an empty model: a new file, or in memory if `path` is None.

        >>> Model.create(None, "motion", rate=50, channels=["x", "y", "z"])
        <Model in memory: motion, 50 Hz, channels ['x', 'y', 'z']>

        Args:
            preset: The name of a built-in preset, the path of a .toml recipe, or a `Preset`. With "auto",
                the first `learn` tries the built-in presets and keeps the best. If `add` comes first, its
                example decides, and if `stream` does, the rate and the channels' names.
            rate: Samples a second.
            channels: Their names, or their count.
            method: "default", or "paper" for the plain SCDT and the paper's enriched subspaces.
            max_examples: A cap on the examples of each class.
        """
        from streamscdt.advice import warn_of_recipe
        from streamscdt.model.fitted import pipeline_of
        from streamscdt.presets import Preset, is_built_in

        name, recipe = AUTO, None
        if not (isinstance(preset, str) and preset == AUTO):
            chosen = Preset.load(preset)
            # A built-in preset is stored by its name alone, so that the model gains from a better one.
            name, recipe = chosen.name, None if is_built_in(chosen) else chosen.to_toml()
        names, cap = checked_channels(channels), checked_cap(max_examples)
        settings = Settings(name, method, checked_rate(rate), names, cap, recipe)
        pipeline = pipeline_of(settings)  # refuses a rate or channels that do not suit
        if name != AUTO:
            warn_of_recipe(pipeline.preset, names)
        return cls(Store.create(None if path is None else Path(path), settings))

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """Open a model file of this or any earlier release."""
        return cls(Store.open(Path(path)))

    def close(self) -> None:
        """Release the file. The end of a `with` block does the same."""
        with self._sync.lock:
            with suppress(StreamSCDTError):
                self._present()  # so that `preset` stays right
            self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        with self._sync.lock, self._store.transaction(write=False):
            return _restore, (self._store.settings(), self._store.records())

    def __repr__(self) -> str:
        return (
            f"<Model {self.path or 'in memory'}: {self.preset}, {self.rate:g} Hz, channels {self.channels}>"
        )

    def _repr_html_(self) -> str:
        facts = f"{self.path or 'in memory'}: {self.preset}, {self.rate:g} Hz, {', '.join(self.channels)}"
        if self._store.closed:
            held = "<p>It is closed.</p>"
        elif counts := self._counts():
            held = html_table([("label", "examples"), *((name, f"{n:,}") for name, n in counts.items())])
        else:
            held = "<p>It has no examples yet.</p>"
        return f"<div><p><b>Model</b> {html_text(facts)}</p>{held}</div>"

    def __len__(self) -> int:
        """The number of labelled examples; background does not count."""
        return sum(self._counts().values())

    def __bool__(self) -> bool:
        return True

    @property
    def labels(self) -> list[str]:
        """The classes, sorted."""
        return list(self._counts())

    @property
    def path(self) -> Path | None:
        """The file, or None for a model in memory."""
        return self._store.path

    @property
    def preset(self) -> str:
        """The name of the built-in preset, or of the user's recipe; "auto" until that has chosen."""
        return self._present().preset

    @property
    def recipe(self) -> "Preset":
        """The stages that the model's signals go through."""
        from streamscdt.model.fitted import preset_of

        return preset_of(self._present())

    @property
    def method(self) -> str:
        """As given to `create`: "default" or "paper"."""
        return self._settings.method

    @property
    def rate(self) -> float:
        """Samples a second, for input that does not tell its own."""
        return self._settings.rate

    @property
    def channels(self) -> list[str]:
        """Their names, in the order in which samples hold them."""
        return list(self._settings.channels)

    @property
    def max_examples(self) -> int | None:
        """The cap on examples a class, or None. Past it, those that others can stand in for are dropped."""
        with self._sync.lock:
            return self._store.settings().max_examples

    @max_examples.setter
    def max_examples(self, cap: int | None) -> None:
        with self.transaction():
            self._store.set_setting("max_examples", checked_cap(cap))
            self._prune(self._store.counts())

    @property
    def sensitivity(self) -> float:
        """The sensitivity of streams that are not given one. It is 0.5 until you set it, and is stored."""
        with self._sync.lock:
            saved = self._store.settings().sensitivity
        return float(MODELS_SENSITIVITY) if saved is None else saved

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        with self.transaction():
            self._store.set_setting("sensitivity", checked_sensitivity(value))

    def examples(self, label: str | None = None) -> list[Example]:
        """The labelled examples, oldest first, or those of one label, which may be BACKGROUND.

        Each has an `id`, `label`, `samples`, `rate`, `source` and `time`.
        """
        with self._sync.lock:
            records = self._store.records() if label is None else self._store.records_of(checked_name(label))
        return [as_example(record) for record in records if label or record.label != BACKGROUND]

    def learn(
        self,
        recording: "Recording | Model | Any",
        labels: "LabelSource | Any" = None,
        *,
        label: str | None = None,
        partial_labels: bool = False,
    ) -> list[int]:
        """Store a recording's labelled events, all or none, and return the ids, those of background too.

        Args:
            recording: A `Recording`, or a DataFrame. One without a clock is taken at the model's rate.
                Or another `Model`, whose examples are copied with their surroundings and context.
            labels: A file, a DataFrame, or rows of (start, end, name) or (time, name). By default, the file
                beside the recording. An event that is stored already takes the label given here.
            label: Instead, one name for every event that is found.
            partial_labels: What lies between the labels may hold events, and is not background.
        """
        from streamscdt.advice import found_in_set
        from streamscdt.model.extract import Extractor, as_recording
        from streamscdt.sources.recording import for_model

        if isinstance(recording, Model):
            if labels is not None or label is not None:
                raise InputError("The examples of a model keep their labels. Rename them afterwards instead.")
            return self._merge(recording)
        recording = as_recording(recording, self.rate)
        if labels is not None and label is not None:
            raise InputError("Give either labels, or one label for every event, not both.")
        checked_rate(recording.rate)
        recording = for_model(recording, self._settings.channels, self.recipe.signal)
        if self._undecided():
            from streamscdt.model.auto.takes import LabelledTake
            from streamscdt.sources.labels import read_labels

            known = read_labels(labels, recording) if label is None else None
            with self._choosing(LabelledTake.of(recording, known or [], partial_labels)):
                return self.learn(recording, known, label=label, partial_labels=partial_labels)
        compare_signs(self, recording, teaching=True)
        extractor = Extractor(self._sync.pipeline(), recording)
        if label == BACKGROUND:
            return self._keep(extractor.background(self._sampled()), correct=True)
        if label is None:
            return self._keep_and_check(extractor.labelled(labels, partial_labels), correct=True)
        name = checked_name(label)
        records = found_in_set(self.recipe, recording, lambda: extractor.everything(name))
        return self._keep_and_check(records, correct=True)

    def add(self, samples: ArrayLike, label: str, rate: float | None = None) -> int:
        """Store one event that is already cut out, (time, channels), and return its id."""
        from streamscdt.model.fitted import given_record

        pipeline = self._sync.pipeline()
        event = checked_samples(samples, self._settings.channels, pipeline.preset.signal)
        if len(event) < 2:
            raise InputError(f"An example needs at least 2 samples; this one has {len(event)}.")
        if not np.isfinite(event).all():
            raise InputError("An example cannot hold NaN or infinity. Cut it where the signal is whole.")
        rate, label = self.rate if rate is None else checked_rate(rate), checked_name(label)
        if self._undecided():
            from streamscdt.model.auto.takes import LabelledTake
            from streamscdt.sources.recording import Recording

            with self._choosing(LabelledTake.cut(Recording(event, rate, self.channels), label)):
                return self.add(event, label, rate)
        records = [given_record(pipeline, event, rate, label)]
        return self._keep_and_check(records, correct=False)[0]

    def forget(self, examples: int | Iterable[int] | str) -> None:
        """Remove an example by its id, several, or every example of a label."""
        with self.transaction():
            self._store.remove(self._ids(examples))

    def rename(self, examples: int | Iterable[int] | str, label: str) -> None:
        """Give a new or existing label to an example, several, or every example of a label."""
        with self.transaction():
            self._store.relabel(self._ids(examples), checked_name(label))
            self._prune([label])

    def history(self) -> list[Change]:
        """The last 100 changes, oldest first, whichever program made them."""
        with self._sync.lock:
            return self._store.history.changes()

    def undo(self) -> Change:
        """Take back the newest change of the history, and return it. The model keeps its preset."""
        with self.transaction():
            return self._store.undo()

    def erase_history(self) -> None:
        """Wipe the history from the file, with the removed examples that it kept for `undo`."""
        with self._sync.lock:
            self._store.erase_history()

    def check(self) -> "list[ClassCheck]":
        """Cross-validate the stored examples, leaving out whole recordings where a class has several."""
        from streamscdt.model.checking import cross_validate

        with self._sync.lock:
            records = self._store.records()
        return cross_validate(self._sync.pipeline(), records, self.sensitivity)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Store the changes of a `with` block as one change, or none of them if it raises."""
        with self._sync.lock:
            with self._store.transaction():
                yield
            self._sync.changed()

    def stream(
        self,
        rate: float | None = None,
        *,
        source: str = "",
        start: float = 0.0,
        sensitivity: float = MODELS_SENSITIVITY,
        on_notice: Callable[[str], None] | None = None,
        time_of_day: datetime | None = None,
    ) -> "Stream":
        """Open a stream.

        Args:
            rate: Its samples a second, if not the model's.
            source: The name that its events carry.
            start: The time of its first sample.
            sensitivity: An event is labelled if its confidence is at least 1 minus this. If it is left
                out, `Model.sensitivity` is used.
            on_notice: Told of holes, flat signal and odd scale. By default these are warnings.
            time_of_day: The date and time of its first sample, from which its events get theirs.
        """
        from streamscdt.stream import Stream

        rate = self.rate if rate is None else checked_rate(rate)
        if self._undecided():
            with self._choosing(None):
                self._sync.pipeline().chain(rate)
        self._sync.fresh()
        return Stream(
            self._sync.current,
            self._teach,
            self.channels,
            rate,
            source,
            start,
            chosen_sensitivity(self, sensitivity),
            on_notice,
            time_of_day,
        )

    def events(
        self,
        source: "Recording | str | os.PathLike[str] | Any",
        rate: float | None = None,
        channels: Sequence[str | int] | None = None,
        *,
        sensitivity: float = MODELS_SENSITIVITY,
    ) -> Events:
        """The events of a recording, a DataFrame, a file or a live address, for `for` or `async for`.

        `rate` and `channels` are as in `read` and `listen`, and `sensitivity` is as in `stream`.
        """
        if isinstance(source, str) and (source == "-" or "://" in source):
            from streamscdt.sources.live import listen

            listener = listen(source, rate, channels, model=self)
            return Events(live(listener, partial(self.stream, sensitivity=sensitivity)), listener.stop)
        recording = self._fitting(source, rate, channels)
        return Events(recorded(stream_for(self, recording, recording.name, sensitivity), recording))

    def classify(
        self,
        recording: "Recording | str | os.PathLike[str] | Any",
        spans: Iterable[Sequence[float]],
        *,
        sensitivity: float = MODELS_SENSITIVITY,
    ) -> list[Event]:
        """Name spans that you have found yourself, each (start, end) in seconds. Each gives one event."""
        from streamscdt.model.classifying import classify

        recording = self._fitting(recording)
        sensitivity = checked_sensitivity(chosen_sensitivity(self, sensitivity))
        # A beat is named by its rhythm as well as its shape, and only a stream can measure that.
        beats = list(self.events(recording)) if self.recipe.segment.events == "moments" else []
        compare_signs(self, recording)
        return classify(self._sync.fresh(), recording, spans, sensitivity, beats)

    def _fitting(
        self, source: Any, rate: float | None = None, channels: Sequence[str | int] | None = None
    ) -> "Recording":
        """The recording, DataFrame or file, with the model's channels."""
        from streamscdt.sources.files.reading import read
        from streamscdt.sources.frames import is_frame
        from streamscdt.sources.recording import Recording, for_model

        if is_frame(source) and rate is None and channels is None:
            from streamscdt.model.extract import as_recording

            source = as_recording(source, self.rate)
        elif not isinstance(source, Recording):
            source = read(source, rate, channels)
        elif rate is not None or channels is not None:
            raise InputError("A Recording has its own rate and channels. Leave those arguments out.")
        return for_model(source, self._settings.channels, self.recipe.signal)

    def _merge(self, other: "Model") -> list[int]:
        from streamscdt.model.merging import converted
        from streamscdt.sources.channels import match

        with other._sync.lock, other._store.transaction(write=False):
            settings, records = other._store.settings(), other._store.records()
        recipe, columns = other.recipe, match(settings.channels, self._settings.channels)
        with self.transaction():
            if self._undecided():
                self._store.set_preset(settings.preset, settings.recipe)
            self._compare_signs(str(other.path or "The other model"), settings.acceleration_sign, True)
            return self._keep(converted(records, recipe, columns, self._sync.pipeline()), correct=True)

    def _compare_signs(self, name: str, sign: str | None, teaching: bool) -> None:
        """Warn of a phone with the opposite sign of acceleration. The first lesson sets the model's."""
        from streamscdt.sources.phones import sign_warning

        with self._sync.lock:
            taught, empty = self._store.settings().acceleration_sign, not self._store.counts()
            if teaching and empty and sign != taught:
                self._store.set_acceleration_sign(sign)
        if not empty and (warning := sign_warning(name, sign, taught)):
            warn(warning)

    def _present(self) -> Settings:
        """The settings, read again while the preset is undecided, since another process may choose it."""
        if not self._settings.undecided or self._store.closed:
            return self._settings
        with self._sync.lock:
            settings = self._store.settings()
            if not self._store.in_transaction:
                self._settings = settings
        return settings

    def _undecided(self) -> bool:
        return self._present().undecided

    @contextmanager
    def _choosing(self, take: "LabelledTake | None") -> Iterator[None]:
        """Choose the preset for the block. If that raises, the choice is open again."""
        from streamscdt.model.auto.choice import choose, without_signal

        if take is None:
            choice = without_signal(self.rate, self.channels, self.method)
        else:
            choice = choose([take], self.method, pick_channels=False)
        with self.transaction():
            chosen = self._decide(choice.preset)
            yield
        if chosen and choice.doubtful:
            warn(" ".join(choice.lines()))

    def _decide(self, preset: "Preset") -> bool:
        """Give an undecided model its preset. False if it has got one meanwhile."""
        from streamscdt.presets import is_built_in

        with self.transaction():
            if undecided := self._undecided():
                self._store.set_preset(preset.name, None if is_built_in(preset) else preset.to_toml())
        return undecided

    def _teach(self, parts: list[tuple[Segment, Event]], label: str) -> int:
        records = [Record(None, label, event.source, event.start, segment) for segment, event in parts]
        return self._keep(records, correct=True)[0]

    def _prune(self, labels: Iterable[str], newest: int | None = None) -> set[int]:
        """Bring these classes under the cap, and return the ids that went."""
        if (cap := self._store.settings().max_examples) is None:
            return set()
        from streamscdt.model.pruning import surplus

        dropped = surplus(self._store, self._sync.pipeline(), cap, labels, newest)
        self._store.remove(dropped)
        return set(dropped)

    def _keep_and_check(self, records: Sequence[Record], *, correct: bool) -> list[int]:
        """Store examples that a user cut or labelled, and warn of those that look like mistakes."""
        from streamscdt.advice import warn_of_overlong, warn_of_repetitions

        preset = self._sync.pipeline().preset
        warn_of_repetitions(preset, records)
        with self.transaction():
            ids = self._keep(records, correct=correct)
            warn_of_overlong(preset, self._store.durations, (record.label for record in records), ids)
        return ids

    def _keep(self, records: Sequence[Record], *, correct: bool) -> list[int]:
        with self.transaction():
            ids: dict[int, None] = {}  # in order, and each once
            for record in records:
                ids[newest := self._store.add(record, correct=correct, apart=ids)] = None
            dropped = self._prune({record.label for record in records}, newest=newest)
        return [id_ for id_ in ids if id_ not in dropped]

    def _sampled(self) -> list[Record]:
        """Labelled examples of every class, evenly spread over each."""
        with self._sync.lock:
            classes = [self._store.ids(label) for label in self._counts()]
            ids = sorted(id_ for ids in classes for id_ in thinned(ids, _SAMPLED_A_CLASS))
            return [record for id_ in ids if (record := self._store.record(id_))]

    def _counts(self) -> dict[str, int]:
        with self._sync.lock:
            return {label: count for label, count in self._store.counts().items() if label != BACKGROUND}

    def _ids(self, examples: Any) -> list[int]:
        if isinstance(examples, str):
            if not (ids := self._store.ids(checked_name(examples))):
                raise InputError(
                    f"The model has no label {examples!r}. It has: {', '.join(self.labels) or 'none'}."
                )
            return ids
        ids = list(examples) if isinstance(examples, Iterable) else [examples]
        for id_ in ids:
            if not isinstance(id_, Integral) or not self._store.has(int(id_)):
                raise InputError(f"The model has no example with the id {id_!r}.")
        return [int(id_) for id_ in ids]


def chosen_sensitivity(model: Model, asked: float) -> float:
    return model.sensitivity if isinstance(asked, NotGiven) else asked


def compare_signs(model: Model, recording: "Recording", teaching: bool = False) -> None:
    model._compare_signs(recording.name, recording._acceleration_sign(), teaching)


def stream_for(
    model: Model,
    recording: "Recording",
    source: str,
    sensitivity: float,
    on_notice: Callable[[str], None] | None = None,
    start: float | None = None,
) -> "Stream":
    """A stream with the rate and the clock of a recording. It begins with that, or at the time `start`."""
    if on_notice is None:  # further streams over the same recording are silent
        compare_signs(model, recording)
    start, began = recording.start if start is None else start, recording.time_of_day
    time_of_day = began and began + timedelta(seconds=start - recording.start)
    options: dict[str, Any] = {"sensitivity": sensitivity, "on_notice": on_notice, "time_of_day": time_of_day}
    return model.stream(recording.rate, source=source, start=start, **options)


def as_example(record: Record) -> Example:
    assert record.id is not None
    segment = record.segment
    return Example(
        record.id,
        record.label,
        segment.samples[segment.start : segment.end].copy(),
        segment.rate,
        record.source,
        record.time,
    )


def _restore(settings: Settings, records: list[Record]) -> Model:
    store = Store.create(None, settings)
    with store.transaction():
        for record in records:
            store.insert(record)
        store.history.clear()
    return Model(store)
