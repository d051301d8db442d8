"""Choosing a preset, and saying why."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamscdt.common.text import counted
from streamscdt.errors import InputError, kept_warnings
from streamscdt.model.auto import trial
from streamscdt.model.auto.band import band_preset
from streamscdt.model.auto.candidates import by_channels, candidates
from streamscdt.model.auto.form import FEWEST_LABELS, Form, form_of, spans_of
from streamscdt.model.auto.takes import LabelledTake, excerpts
from streamscdt.presets import Preset
from streamscdt.sources.recording import Recording

_POOR = 0.7  # under this F1, about one event in three is missed or misnamed


class Choice(NamedTuple):
    preset: Preset
    reason: str  # what spoke for it, besides the rate and the channels; it may be empty
    results: dict[str, trial.Result]  # of each preset that was tried

    @property
    def doubtful(self) -> bool:
        return self.preset.name not in self.results or self.results[self.preset.name].f1 < _POOR

    def lines(self) -> list[str]:
        """What was chosen, and how well it did."""
        chosen = f"Chose the preset {self.preset.name}: {self.preset.description}."
        if (result := self.results.get(self.preset.name)) is None:
            grounds = f", and because {self.reason}" if self.reason else " alone"
            return [
                chosen,
                f"That is a guess from the rate and the channels{grounds}. There is too little to test it "
                "on. If it is wrong, make a new model and name its preset.",
            ]
        things, done = ("labels", "found and named") if result.replayed else ("examples", "named")
        others = ", ".join(f"{name} {one.f1:.0%}" for name, one in self.results.items() if one is not result)
        told = f"Cross-validation on {result.judged} of your {things}: {result.right} were {done} correctly"
        if wrong := result.called - result.right:
            told += f", with {counted(wrong, 'wrong name')} or false alarm{'s' * (wrong > 1)}"
        told += f", and F1 is {result.f1:.0%}." + (f" Also tried: {others}." if others else "")
        advice = (
            "That is weak, although the full model has more examples and may do better. Teach more, "
            "check the labels, or write a recipe for this signal."
        )
        return [chosen, told, advice] if self.doubtful else [chosen, told]


def choose(
    takes: Sequence[LabelledTake],
    method: str,
    *,
    pick_channels: bool,
    progress: Callable[[float, str], None] = lambda share, preset: None,
) -> Choice:
    """The likeliest preset is kept unless another beats it by more than chance would.

    With `pick_channels`, each preset takes the channels of the first take that suit it.
    """
    with kept_warnings():  # the real teaching tells of the same things
        first = takes[0].recording
        alike = [
            one
            for one in takes
            if (one.recording.rate, one.recording.channels) == (first.rate, first.channels)
        ]
        spans = spans_of(alike)
        form, band = form_of(takes, spans), band_preset(spans, first.rate)
        # Several classes may differ outside the band, so for them it has to win the trial.
        if band and len({span.name for span in spans}) == 1 and form.kinds[0] != "cycles":
            form = Form(("events",), "the labels stand out in one band of frequencies", in_band=True)
        allowed = candidates(first, form, method, pick_channels, band)
        best, results, parts = allowed[0], dict[str, trial.Result](), excerpts(takes)
        sizes = Counter(label.name for own in parts for part in own for label in part.named)
        judged = sum(size for size in sizes.values() if size > 1)
        any_cut = any(take.is_cut for take in takes)
        for number, one in enumerate(allowed):
            given = any_cut or one.finds == "states" or (form.lasting and one.finds == "cycles")
            # A test of naming needs two classes, but one long label gives many examples.
            testable = (judged >= FEWEST_LABELS or (given and form.lasting)) and len(sizes) > given
            lead = results[best.preset.name].f1 if results else -math.inf
            needed = lead + 0.5 / math.sqrt(sizes.total() or 1)  # the largest standard error of a share
            is_rival = bool(results) and one.finds in form.kinds and (one.tier == 0 or lead < _POOR)
            if not testable or needed >= 1 or not (one is best or is_rival):
                continue
            progress(number / len(allowed), one.preset.name)
            try:
                loaded = [_loaded(part, one.channels, at) for at, own in enumerate(parts) for part in own]
                results[one.preset.name] = (trial.naming if given else trial.finding)(one.pipeline, loaded)
            except InputError:  # such as a later recording at too low a rate
                continue
            if results[one.preset.name].f1 > (needed if one.finds == best.finds else max(needed, _POOR)):
                best = one
        return Choice(best.preset, form.reason if best.finds == form.kinds[0] else "", results)


def without_signal(rate: float, channels: list[str], method: str) -> Choice:
    return Choice(by_channels(rate, channels, method), "", {})


def _loaded(take: LabelledTake, channels: list[str], number: int) -> LabelledTake:
    """In memory, since it is replayed several times, and named after the take that it came from."""
    part = take.recording.select(channels)
    return take._replace(
        recording=Recording(part.samples, part.rate, channels, name=str(number), start=part.start)
    )
