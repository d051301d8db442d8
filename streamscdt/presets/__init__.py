"""One module for each kind of signal: it picks the segmenter, and says how events are compared."""

from importlib import import_module
from typing import cast

from streamscdt.errors import InputError
from streamscdt.presets.protocol import Preset

PRESETS = ("ecg", "motion", "vibration")
METHODS = ("default", "paper")


def load(name: str) -> Preset:
    if name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. Choose from {', '.join(PRESETS)}.")
    return cast(Preset, import_module(f"streamscdt.presets.{name}"))
