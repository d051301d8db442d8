"""The stages that presets are made of, and the names by which recipes call them.

A stage's name in a recipe is its class's in snake case: `BandPass` is "band_pass".
"""

import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import TypeVar

from streamscdt.common.stage import Stage
from streamscdt.condition.band_pass import BandPass
from streamscdt.condition.envelope import Envelope
from streamscdt.condition.mel_bands import MelBands
from streamscdt.condition.notch import Notch
from streamscdt.condition.pose_free import PoseFree
from streamscdt.condition.stage import Condition
from streamscdt.decide.threshold import Threshold
from streamscdt.embed.beats import BeatShape
from streamscdt.embed.covariance import Covariance
from streamscdt.embed.cycle_shape import CycleShape
from streamscdt.embed.peak_shape import PeakShape
from streamscdt.embed.shape import Shape
from streamscdt.embed.spectrogram import Spectrogram
from streamscdt.embed.spectrum import Spectrum
from streamscdt.embed.stage import Embedder
from streamscdt.embed.texture import Texture
from streamscdt.errors import InputError
from streamscdt.project.projectors import AffineHull, EnrichedSubspace
from streamscdt.segment.cycles.stage import Cycles
from streamscdt.segment.holds import Holds
from streamscdt.segment.peaks.stage import Peaks
from streamscdt.segment.qrs.stage import Heartbeats
from streamscdt.segment.spans.stages import Bursts, Spans
from streamscdt.segment.stage import Segmenter
from streamscdt.segment.symmetry import Mirror, Ring
from streamscdt.segment.windows import Windows
from streamscdt.smooth.stage import Bouts, Steady
from streamscdt.stage_checks import check_stage

__all__ = [
    "AffineHull",
    "BandPass",
    "BeatShape",
    "Bouts",
    "Bursts",
    "Condition",
    "Covariance",
    "CycleShape",
    "Cycles",
    "Embedder",
    "EnrichedSubspace",
    "Envelope",
    "Heartbeats",
    "Holds",
    "MelBands",
    "Mirror",
    "Notch",
    "PeakShape",
    "Peaks",
    "PoseFree",
    "Ring",
    "Segmenter",
    "Shape",
    "Spans",
    "Spectrogram",
    "Spectrum",
    "Steady",
    "Texture",
    "Threshold",
    "Windows",
    "check_stage",
    "register",
]

_ENTRY_POINTS = "streamscdt.stages"
_Class = TypeVar("_Class", bound=type[Stage])

_BUILT_IN: dict[str, type[Stage]] = {
    re.sub(r"(?<=.)(?=[A-Z])", "_", name).lower(): globals()[name]
    for name in __all__
    if name not in ("Condition", "Embedder", "Segmenter", "check_stage", "register")
}
_registered = dict(_BUILT_IN)


def register(name: str) -> Callable[[_Class], _Class]:
    """Let recipes in this process call a class of your own by `name`.

    For the command line to find it, install it under the entry point group "streamscdt.stages" instead.
    The class keeps each argument in an attribute of the same name, as a dataclass does.

    >>> @register("rectify")
    ... class Rectify(Condition):
    ...     def start(self, rate, channels):
    ...         return abs
    """

    def enter(stage: _Class) -> _Class:
        if not (isinstance(stage, type) and issubclass(stage, Stage)):
            raise InputError(f"The stage {name!r} must be a subclass of Condition, Segmenter or Embedder.")
        if name in _BUILT_IN:
            raise InputError(f"{name!r} is a built-in stage. Give yours another name.")
        _registered[name] = stage
        return stage

    return enter


def class_named(name: object, kind: type[Stage]) -> type[Stage]:
    """The stage of this name, which must be of this kind."""
    if isinstance(name, str) and name not in _registered:
        _load_installed(name)
    fitting = sorted(known for known, stage in _registered.items() if issubclass(stage, kind))
    if name in fitting:
        return _registered[str(name)]
    if isinstance(name, str) and name in _registered:
        raise InputError(f"the stage {name!r} belongs in another part, so choose from {', '.join(fitting)}.")
    close = get_close_matches(str(name).lower(), fitting, 1)
    cure = f"write {close[0]!r}" if close else f"choose from {', '.join(fitting)}, or install or register it"
    raise InputError(f"there is no stage {name!r}, so {cure}.")


def name_of(stage: Stage) -> str:
    if type(stage) not in _registered.values():
        _load_installed(None)
    for name, known in _registered.items():
        if type(stage) is known:
            return name
    raise InputError(
        f"The stage {type(stage).__name__} has no name that a model file could hold. "
        'Put @streamscdt.stages.register("a_name") above its class.'
    )


def _load_installed(name: str | None) -> None:
    """Register the installed stage of this name, or all of them."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=_ENTRY_POINTS):
        if name in (None, entry.name) and entry.name not in _registered:
            try:
                register(entry.name)(entry.load())
            except (ImportError, AttributeError) as error:
                raise InputError(f"the installed stage {entry.name!r} does not load ({error}).") from error
