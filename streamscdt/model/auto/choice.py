"""Choosing a preset, and saying why."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamscdt.errors import InputError, StreamSCDTWarning
from streamscdt.model.auto import trial
from streamscdt.model.auto.candidates import Candidate, by_channels, candidates
from streamscdt.model.auto.form import Form, form_of
from streamscdt.model.auto.takes import LabelledTake, excerpts, folds
from streamscdt.presets import Preset
from streamscdt.sources.recording import Recording

_FEWEST_LABELS = 6  # with fewer, one slip moves the score by a fifth
_POOR = 0.7  # under this F1, about one event in three is missed or misnamed
_UNFIT_SHARE = 0.1  # of the labels, that a preset may be unable to cut
_WINDOWS_A_LABEL = 3  # a label that holds fewer may well be one event
_LOOKS = {"bursts": "comes in bursts", "cycles": "comes in cycles", "states": "holds lasting states"}


class Choice(NamedTuple):
    preset: str
    channels: list[str]
    grounds: str  # what decided, if no score did
    scores: dict[str, float]  # F1 of each preset that was tried; none if there was too little to judge by
    judged: int = 0  # labels that were left out

    @property
    def doubtful(self) -> bool:
        return self.scores.get(self.preset, 0.0) < _POOR

    def lines(self) -> list[str]:
        """What was chosen, and how well it did."""
        chosen = f"Chose the preset {self.preset}: {Preset.load(self.preset).description}."
        if not self.scores:
            cure = "If that is wrong, make a new model and name its preset."
            return [chosen, f"There is too little to judge by, so it was decided from {self.grounds}. {cure}"]
        others = ", ".join(f"{name} {f1:.0%}" for name, f1 in self.scores.items() if name != self.preset)
        result = f"F1 {self.scores[self.preset]:.0%} on {self.judged} taught examples, left out in turn"
        result += f" ({others})." if others else "."
        if not self.doubtful:
            return [chosen, f"It scored {result}"]
        return [
            chosen,
            f"No preset did well: it scored {result} Teach more examples, or write a recipe for this signal, "
            f"starting from `streamscdt presets {self.preset}`.",
        ]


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StreamSCDTWarning)  # the real teaching tells of the same things
        form = form_of(takes)
        grounds = f"the signal, which {_LOOKS[form]}"
        allowed = candidates(takes[0].recording, form, method, pick_channels=pick_channels)
        allowed = [one for one in allowed if _takes_labels(one, takes, form)] or allowed
        parts, turns = folds(excerpts(takes), divide=form == "states")
        best, judged = allowed[0], sum(map(len, turns))
        # Cut examples of one class show neither confusion nor false alarms.
        trivial = all(one.is_cut for one in parts) and len({one.labels[0].name for one in parts}) < 2
        if judged < _FEWEST_LABELS or trivial:
            return Choice(best.name, best.channels, grounds, {})
        by_time = form == best.form == "states"
        scores: dict[str, float] = {}
        loaded: dict[tuple[str, ...], list[LabelledTake]] = {}
        for number, one in enumerate(allowed):
            # The standard error of a share is at most this. Events of an unexpected form need twice as much.
            lead = 0.5 / math.sqrt(judged) * (1 if one.form in (form, best.form) else 2)
            if (needed := scores[best.name] + lead if scores else -1) >= 1:
                continue
            try:
                if (key := tuple(one.channels)) not in loaded:
                    loaded = {key: [_in_memory(part, one.channels, at) for at, part in enumerate(parts)]}
                scores[one.name] = trial.score(
                    one.pipeline,
                    loaded[key],
                    turns,
                    one.form == "states" or by_time,
                    lambda share, at=number, name=one.name: progress((at + share) / len(allowed), name),  # type: ignore[misc]
                )
            except InputError:  # such as a later recording at too low a rate
                continue
            if scores[one.name] > needed:
                best = one
        return Choice(best.name, best.channels, grounds, scores, judged)


def without_signal(rate: float, channels: list[str], method: str) -> Choice:
    return Choice(by_channels(rate, channels, method), channels, "the signal's rate and channels alone", {})


def _takes_labels(candidate: Candidate, takes: Sequence[LabelledTake], form: Form) -> bool:
    pipeline, unfit = candidate.pipeline, 0
    segmenter, rate = pipeline.preset.segment, pipeline.model_rate
    labels = [label for take in takes for label in take.named]
    shortest = _WINDOWS_A_LABEL * segmenter.pace(rate, rate)[0] / rate if form != "states" else 0
    for label in labels:
        try:
            if not segmenter.finds(label):
                segmenter.pieces(label, rate, rate)
            unfit += label.end - label.start < shortest
        except InputError:
            unfit += 1
    return unfit <= _UNFIT_SHARE * len(labels)


def _in_memory(take: LabelledTake, channels: list[str], number: int) -> LabelledTake:
    """Each is read once, however often it is tried."""
    part = take.recording.select(channels)
    whole = Recording(part.samples, part.rate, channels, name=part.name or str(number), start=part.start)
    return take._replace(recording=whole)
