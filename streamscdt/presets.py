"""A preset is data: a list of stages. The built-in ones are the files in recipes/."""

import os
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from streamscdt import recipes, stages
from streamscdt.common.compiler import ahead
from streamscdt.common.segments import Segment
from streamscdt.common.stage import MOST_HELD_VALUES, OUT_OF_RANGE, Lesson, Stage, too_long_to_hold
from streamscdt.condition.stage import Chain, Condition
from streamscdt.decide.classifier import Classifier, Examples
from streamscdt.decide.threshold import Threshold
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.project.projectors import AffineHull, EnrichedSubspace, Projector
from streamscdt.recipes.toml import arguments_of, build_stage, closest_of, table_text, value_text
from streamscdt.segment.stage import Segmenter
from streamscdt.segment.symmetry import Symmetry
from streamscdt.smooth.stage import Smoother
from streamscdt.smooth.voting import Pace

METHODS = ("default", "paper")
SIGNALS = ("ecg", "pulse", "breath", "motion", "emg", "sound", "vibration")

_PARTS: dict[str, type[Stage]] = {
    "condition": Condition,
    "segment": Segmenter,
    "embed": Embedder,
    "symmetry": Symmetry,
    "project": Projector,
    "decide": Threshold,
    "smooth": Smoother,
}
_WORDS = ("description", "signal")
_LONGEST_RECIPE = 1 << 16  # bytes; a longer file was given by mistake


@dataclass(frozen=True)
class Preset:
    """The stages that a signal goes through. Only `segment` is needed.

    >>> from streamscdt.stages import BandPass, Envelope, Spans
    >>> filters = [BandPass(low=11, high=16), Envelope(seconds=0.2)]
    >>> bursts = Preset(condition=filters, segment=Spans(longest=3))
    >>> bursts.embed
    Shape()

    Args:
        condition: Causal filters, in order.
        segment: Finds the events.
        embed: Turns each into a vector. By default, the stage that suits `segment`.
        symmetry: How else the sensor may be worn: on the other side (`Mirror`), or turned (`Ring`).
        project: Measures the vector's distance to each class.
        decide: Turns the distances into a label and a confidence.
        smooth: Keeps labels from flickering (`Steady`), or joins like events (`Bouts`). By default none.
        signal: The kind of channels that a new model picks from a recording: "ecg", "pulse", "breath",
            "motion", "emg", "sound" or "vibration". By default it takes all.
        name: What `Model.preset` and messages call it.
        description: A line on what it is for.
    """

    _: KW_ONLY
    condition: Sequence[Condition] = ()
    segment: Segmenter
    embed: Embedder = None  # type: ignore[assignment]
    symmetry: Symmetry | None = None
    project: Projector = field(default_factory=AffineHull)
    decide: Threshold = field(default_factory=Threshold)
    smooth: Smoother | None = None
    signal: str | None = None
    name: str = field(default="custom", compare=False)
    description: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        filters = self.condition if isinstance(self.condition, list | tuple) else [self.condition]
        object.__setattr__(self, "condition", tuple(filters))
        if self.embed is None and isinstance(self.segment, Segmenter):
            object.__setattr__(self, "embed", self.segment.embedder())
        for part, stage in self._stages():
            if not isinstance(stage, _PARTS[part]):
                example = {"condition": "BandPass(low=1)", "segment": "Spans()"}.get(part, "none at all")
                raise InputError(
                    f"{part} cannot be {stage!r}, so give a stage that belongs there, or {example}."
                )
        if self.embed.view == "beat" and self.segment.embedder().view != "beat":
            raise InputError("embed needs the intervals between heartbeats, so segment with 'heartbeats'.")
        if self.embed.is_own and isinstance(self.project, EnrichedSubspace):
            raise InputError(
                f"The paper's method takes the SCDT of a signal, but {type(self.embed).__name__} gives a "
                "vector of its own, so use the default method."
            )
        if self.signal not in (None, *SIGNALS):
            raise InputError(f"signal cannot be {self.signal!r}, so choose from {', '.join(SIGNALS)}.")
        if not isinstance(self.name, str) or not isinstance(self.description, str):
            raise InputError("name and description must be text.")

    @classmethod
    def load(cls, preset: "str | os.PathLike[str] | Preset") -> "Preset":
        """A built-in preset by its name, or a recipe from its .toml file.

        >>> Preset.load("motion").segment
        Spans(longest=20.0)
        """
        if isinstance(preset, Preset):
            return preset
        if isinstance(preset, str) and preset in recipes.NAMES:
            return _built_in(preset)
        if isinstance(preset, str) and preset == recipes.AUTO:
            raise InputError("auto has no recipe. Give it to Model.create, and see the model's `recipe`.")
        if not isinstance(preset, str | os.PathLike) or Path(preset).suffix.lower() != ".toml":
            raise InputError(
                f"There is no preset {preset!r}. "
                f"Give a .toml recipe, or one of {', '.join(recipes.NAMES)}, {recipes.AUTO}."
            )
        return from_toml(_read(Path(preset)), Path(preset).stem, str(preset))

    def to_toml(self) -> str:
        """The recipe in full, with every argument that has a value."""
        words = [f"{key} = {value_text(text)}\n" for key in _WORDS if (text := getattr(self, key))]
        tables = [
            table_text(
                f"[{part}]" if part == "condition" else part, stages.name_of(stage), arguments_of(stage)
            )
            for part, stage in self._stages()
        ]
        return "\n".join(filter(None, ["".join(words), *tables]))

    def _stages(self) -> list[tuple[str, Stage]]:
        return [
            (part, stage)
            for part in _PARTS
            for stage in (self.condition if part == "condition" else [getattr(self, part)])
            if part not in ("symmetry", "smooth") or stage is not None
        ]


def from_toml(text: str, name: str, place: str) -> Preset:
    """`place` opens each message."""
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{place} is not valid TOML, so correct it: {error}.") from error
    for key in tables.keys() - {*_PARTS, *_WORDS}:
        raise InputError(f"{place}: there is no part {key!r}, so {closest_of(key, [*_PARTS, *_WORDS])}.")
    if "segment" not in tables:
        raise InputError(f'{place} has no [segment] table, so add one, such as stage = "spans".')
    parts: dict[str, Any] = {key: tables[key] for key in _WORDS if key in tables}
    for part in tables.keys() & _PARTS:
        if part == "condition":
            listed = tables[part] if isinstance(tables[part], list) else [tables[part]]
            parts[part] = [_stage(one, part, f"{place}, {part} {at}") for at, one in enumerate(listed, 1)]
        else:
            parts[part] = _stage(tables[part], part, f"{place}, {part}")
    try:
        return Preset(**parts, name=name)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def is_built_in(preset: Preset) -> bool:
    return preset.name in recipes.NAMES and preset is _built_in(preset.name)


def with_method(preset: Preset, method: str) -> Preset:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    return replace(preset, project=EnrichedSubspace()) if method == "paper" else preset


class Pipeline:
    """A preset for a model's rate and channels. Making one checks that they suit each other."""

    def __init__(self, preset: Preset, rate: float, channels: int) -> None:
        self.preset, self._rate, self._channels = preset, rate, channels
        self.adapts = any(type(stage).adapted is not Stage.adapted for _, stage in preset._stages())
        """Whether any stage takes settings from the examples."""
        self._recipe = preset
        self._chains: dict[float, Chain] = {}
        ahead.expect([preset.embed, preset.segment])
        self.model_rate = self._new_chain(rate).rate
        """The model's rate after conditioning."""
        self.chain(rate)

    def adapted(self, segments: Sequence[Segment], labels: Sequence[str]) -> "Pipeline":
        """The pipeline whose stages have taken their settings from these raw examples, first to last."""
        if not self.adapts or not segments:
            return self
        before: list[Stage] = []
        filters: list[Any] = []
        others: dict[str, Any] = {}
        for part, stage in self._recipe._stages():
            chain_at = cache(partial(Chain, tuple(filters), channels=self._channels))
            conditioned = partial(_conditioned, chain_at)
            lesson = Lesson(segments, labels, chain_at(self._rate).rate, tuple(before), conditioned)
            before.append(stage.adapted(lesson))
            if part == "condition":
                filters.append(before[-1])
            else:
                others[part] = before[-1]
        pipeline = Pipeline(replace(self._recipe, condition=filters, **others), self._rate, self._channels)
        pipeline._recipe = self._recipe
        return pipeline

    def for_lengths(self, seconds: Sequence[float]) -> "Pipeline":
        """The pipeline that cuts out labelled spans of these lengths."""
        recipe = self._recipe
        if not seconds or (segment := recipe.segment.for_lengths(seconds)) is recipe.segment:
            return self
        filters = [stage.for_lengths(seconds) for stage in recipe.condition]
        pipeline = Pipeline(replace(recipe, condition=filters, segment=segment), self._rate, self._channels)
        pipeline._recipe = recipe
        return pipeline

    def chain(self, rate: float) -> Chain:
        """The conditioning of samples at this rate. Raises InputError if a stage cannot work at it."""
        if chain := self._chains.get(rate):
            return chain
        chain = self._new_chain(rate)
        try:
            self.preset.segment.check(chain.rate, self.model_rate)
            self._check_memory(chain)
            self.preset.embed.check(chain.rate, self.model_rate)
            if self.preset.smooth:
                self.preset.smooth.check(self._pace(chain))
        except (InputError, ArithmeticError) as error:
            cause = error if isinstance(error, InputError) else OUT_OF_RANGE
            raise InputError(f"The {self.preset.name} preset cannot work at {rate:g} Hz: {cause}") from error
        self._chains[rate] = chain
        return chain

    def pace(self, rate: float) -> Pace:
        return self._pace(self.chain(rate))

    def classifier(self, examples: Examples) -> Classifier:
        preset = self.preset
        return Classifier(
            preset.embed, preset.project, preset.decide, examples, self.model_rate, preset.segment.measures
        )

    def _check_memory(self, chain: Chain) -> None:
        segmenter = self.preset.segment
        rows = segmenter.memory(chain.rate, self.model_rate)
        if (rows + chain.lead_rows) * max(chain.step * self._channels, chain.channels) > MOST_HELD_VALUES:
            raise InputError(f"{segmenter!r} {too_long_to_hold(rows / chain.rate)}")

    def _pace(self, chain: Chain) -> Pace:
        length, hop = self.preset.segment.pace(chain.rate, self.model_rate)
        scale = self.preset.segment.time_scale(self.model_rate)
        return Pace(chain.input[0], 0.0, length * chain.step, hop * chain.step, scale)

    def _new_chain(self, rate: float) -> Chain:
        try:
            return Chain(self.preset.condition, rate, self._channels)
        except InputError as error:
            raise InputError(f"The {self.preset.name} preset, {error}") from error


def _conditioned(chain_at: Callable[[float], Chain], raw: Segment) -> Segment:
    return chain_at(raw.rate).apply(raw)


@cache
def _built_in(name: str) -> Preset:
    return from_toml(recipes.text_of(name), name, name)


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_LONGEST_RECIPE + 1)
    except OSError as error:
        raise InputError(
            f"The recipe {path} cannot be read ({error.strerror}), so check its path."
        ) from error
    try:
        if len(raw) <= _LONGEST_RECIPE:
            return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        pass
    raise InputError(f"{path} is no short text in UTF-8, so start from `streamscdt presets NAME`.")


def _stage(table: Any, part: str, place: str) -> Stage:
    try:
        if not isinstance(table, dict) or "stage" not in table:
            raise InputError(
                f'it must be one table that names its stage, so write [{part}] and stage = "...".'
            )
        arguments = dict(table)
        stage = stages.class_named(arguments.pop("stage"), _PARTS[part])
        place += f" ({table['stage']})"
        return build_stage(stage, arguments)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from error
