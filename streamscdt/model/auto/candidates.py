"""The presets that a recording allows, the likeliest first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamscdt import recipes
from streamscdt.errors import InputError
from streamscdt.model.auto.form import Form
from streamscdt.presets import Pipeline, Preset, with_method
from streamscdt.sources.recording import Recording
from streamscdt.sources.signals import likely_kinds, suitable_channels

_OSCILLATING = ("sound", "emg", "vibration")  # their waves are too quick to give an event a shape


class Candidate(NamedTuple):
    preset: Preset
    pipeline: Pipeline
    channels: list[str]
    finds: str  # "events", "cycles" or "states"
    tier: int  # 0 for the kinds of signal that are likeliest, by the channels' names or else by the rate


def candidates(
    recording: Recording, form: Form, method: str, pick_channels: bool, band: Preset | None = None
) -> list[Candidate]:
    """There is at least one. `band` is a recipe made for this lesson."""
    with_method(Preset.load("motion"), method)  # an unknown method is no fault of a preset
    kinds, tiers = form.kinds, likely_kinds(recording, by_shape="cycles" in form.kinds)
    unlikely = [one for tier in tiers for one in tier if form.shaped and one in _OSCILLATING]
    tiers = [[one for one in tier if one not in unlikely] for tier in tiers]
    tiers = [
        tier for tier in (*tiers, ["motion"], unlikely) if tier
    ]  # the presets for motion take any signal
    found, refusals = [], []
    for preset in [*map(Preset.load, recipes.NAMES), *filter(None, [band])]:
        segmenter, signal = preset.segment, preset.signal or "motion"
        finds = {"windows": "states", "moments": "cycles"}.get(segmenter.events, "events")
        finds = "cycles" if segmenter.splits_sets else finds
        tier = next((at for at, signals in enumerate(tiers) if signal in signals), None)
        if tier is None or (finds == "states" and finds not in kinds):
            continue
        channels = suitable_channels(recording, preset.signal) if pick_channels else recording.channels
        try:
            pipeline = Pipeline(with_method(preset, method), recording.select(channels).rate, len(channels))
        except InputError as error:
            refusals.append(error)
            continue
        fit = 0 if signal == "emg" and kinds[0] == "states" else [*kinds, finds].index(finds)  # a pose lasts
        # Of two presets for one job, the one that filters less keeps more of what was taught.
        rank = (
            tier,
            fit,
            tiers[tier].index(signal),
            (preset is band) != form.in_band,
            len(preset.condition),
        )
        found.append((rank, Candidate(preset, pipeline, channels, finds, tier)))
    if not found:
        raise InputError(f"No preset suits this signal. {refusals[0]}")
    return [candidate for _, candidate in sorted(found, key=lambda pair: pair[0])]


def by_channels(rate: float, channels: Sequence[str], method: str) -> Preset:
    """The likeliest preset for a sensor of which no sample has been seen."""
    nothing = Recording(np.empty((0, len(channels))), rate, channels)
    return candidates(nothing, Form(("events", "cycles", "states"), ""), method, False)[0].preset
