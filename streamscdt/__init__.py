"""Find and name events in live sensor streams, learning from a few examples as they run.

The names in ``__all__`` are the public interface. Other submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamscdt import simulate
    from streamscdt.common.labels import BACKGROUND, Label
    from streamscdt.embed.transform import inverse_scdt, scdt
    from streamscdt.errors import StreamSCDTError, StreamSCDTWarning
    from streamscdt.estimators.default import SCDTClassifier
    from streamscdt.estimators.paper import NearestLocalSubspace, NearestSubspace
    from streamscdt.estimators.transformer import SCDTTransformer
    from streamscdt.evaluation.evaluation import Evaluation, evaluate
    from streamscdt.evaluation.tally import Score
    from streamscdt.event import Event
    from streamscdt.model.checking import ClassCheck
    from streamscdt.model.events import Events
    from streamscdt.model.history import Change
    from streamscdt.model.model import Example, Model
    from streamscdt.outputs.formats import to_dataframe
    from streamscdt.outputs.summary import summarize
    from streamscdt.presets import Preset
    from streamscdt.sources.files.reading import read
    from streamscdt.sources.live import Chunk, Listener, listen
    from streamscdt.sources.recording import Recording
    from streamscdt.stream import Stream

__version__ = "0.3.0"

__all__ = [
    "BACKGROUND",
    "Change",
    "Chunk",
    "ClassCheck",
    "Evaluation",
    "Event",
    "Events",
    "Example",
    "Label",
    "Listener",
    "Model",
    "NearestLocalSubspace",
    "NearestSubspace",
    "Preset",
    "Recording",
    "SCDTClassifier",
    "SCDTTransformer",
    "Score",
    "Stream",
    "StreamSCDTError",
    "StreamSCDTWarning",
    "evaluate",
    "inverse_scdt",
    "listen",
    "read",
    "scdt",
    "simulate",
    "summarize",
    "to_dataframe",
]

# Loaded on first use: Numba and scikit-learn would make every command slow to start.
_HOMES = {
    "BACKGROUND": "common.labels",
    "Change": "model.history",
    "Chunk": "sources.live",
    "ClassCheck": "model.checking",
    "Evaluation": "evaluation.evaluation",
    "Event": "event",
    "Events": "model.events",
    "Example": "model.model",
    "Label": "common.labels",
    "Listener": "sources.live",
    "Model": "model.model",
    "NearestLocalSubspace": "estimators.paper",
    "NearestSubspace": "estimators.paper",
    "Preset": "presets",
    "Recording": "sources.recording",
    "SCDTClassifier": "estimators.default",
    "SCDTTransformer": "estimators.transformer",
    "Score": "evaluation.tally",
    "Stream": "stream",
    "StreamSCDTError": "errors",
    "StreamSCDTWarning": "errors",
    "evaluate": "evaluation.evaluation",
    "inverse_scdt": "embed.transform",
    "listen": "sources.live",
    "read": "sources.files.reading",
    "scdt": "embed.transform",
    "summarize": "outputs.summary",
    "to_dataframe": "outputs.formats",
}

if not TYPE_CHECKING:  # a type checker that saw this function would accept any name on the package

    def __getattr__(name: str) -> Any:
        if name == "simulate":
            return import_module("streamscdt.simulate")
        if name not in _HOMES:
            raise AttributeError(f"module 'streamscdt' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"streamscdt.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
