"""The built-in presets that a recording allows, the likeliest first. Only what recipes declare counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt import recipes
from streamscdt.errors import InputError
from streamscdt.model.auto.form import Form, form_found_by
from streamscdt.presets import Pipeline, Preset, with_method
from streamscdt.sources.recording import Recording
from streamscdt.sources.signals import likely_kinds, suitable_channels


class Candidate(NamedTuple):
    name: str
    pipeline: Pipeline
    channels: list[str]

    @property
    def form(self) -> Form:
        return form_found_by(self.pipeline.preset.segment)


def candidates(recording: Recording, form: Form, method: str, *, pick_channels: bool) -> list[Candidate]:
    """There is at least one. `form` is the kind of events that is expected."""
    with_method(Preset.load(recipes.NAMES[0]), method)  # an unknown method is no fault of a preset
    tiers = likely_kinds(recording)
    found, refusals = [], []
    for name in recipes.NAMES:
        preset = Preset.load(name)
        tier = next((at for at, kinds in enumerate(tiers) if preset.signal in kinds), len(tiers))
        try:
            chosen = (
                recording.select(suitable_channels(recording, preset.signal)) if pick_channels else recording
            )
            pipeline = Pipeline(with_method(preset, method), chosen.rate, len(chosen.channels))
        except InputError as error:
            refusals.append((tier, error))
            continue
        place = tiers[tier].index(preset.signal) if tier < len(tiers) and preset.signal else 0
        # Of two presets for one job, the one that filters less keeps more of what was taught.
        rank = tier, form_found_by(preset.segment) != form, place, len(preset.condition), name
        found.append((rank, Candidate(name, pipeline, chosen.channels)))
    if not found:
        raise InputError(f"No preset suits this signal. {min(refusals, key=lambda pair: pair[0])[1]}")
    found.sort(key=lambda pair: pair[0])
    return [one for rank, one in found if rank[0] < len(tiers)] or [one for _, one in found]


def by_channels(rate: float, channels: Sequence[str], method: str) -> str:
    """The likeliest preset for a sensor of which no sample has been seen."""
    nothing = Recording(np.empty((0, len(channels))), rate, channels)
    return candidates(nothing, "bursts", method, pick_channels=False)[0].name
