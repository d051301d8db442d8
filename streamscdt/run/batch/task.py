"""What a task is, and how its results travel from a worker."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from streamscdt.errors import InputError, StreamSCDTError, StreamSCDTWarning, warn
from streamscdt.model.model import Model


class Task(Protocol):
    """Work on one file. It is pickled, and holds paths as text: Linux cannot load a WindowsPath."""

    def __call__(self, model: Model, path: Path, source: str) -> Iterator[Any]:
        """Yield results. A float is the share of the file that is done."""

    def inputs(self, path: Path) -> list[Path]:
        """The existing files that the work reads."""

    def moved(self, move: Callable[[str], str]) -> "Task":
        """The same task, with `move(path)` in place of each path that it holds."""


Transcript = list[Any]
"""A task's results and warnings in their order, and at the end its error, if any."""

_thread = threading.local()
_routing = threading.Lock()


def source_names(paths: Sequence[Path]) -> list[str]:
    """The files' names, or their paths where two files have one name."""
    homes: dict[str, set[Path]] = {}
    for path in paths:
        homes.setdefault(path.name, set()).add(path)
    return [path.name if len(homes[path.name]) == 1 and path.name else path.as_posix() for path in paths]


def perform(task: Task, model: Model, path: Path, source: str) -> Iterator[Any]:
    """Run the task. Whatever goes wrong with this file comes as a StreamSCDTError that names it."""
    try:
        yield from task(model, path, source)
    except StreamSCDTError as error:
        if path.name in str(error):
            raise
        raise InputError(f"{source}: {error}") from error
    except BrokenPipeError:
        raise
    except Exception as error:
        raise StreamSCDTError(f"{source}: {type(error).__name__}: {error}") from error


def transcribe(task: Task, model: Model, path: Path, source: str) -> Transcript:
    """Run the task in a worker, and keep what it has to tell."""
    transcript: Transcript = []
    _route_warnings()
    _thread.transcript = transcript
    try:
        for item in perform(task, model, path, source):
            if not isinstance(item, float):
                transcript.append(item)
    except StreamSCDTError as error:
        transcript.append(StreamSCDTError(str(error)))
    finally:
        _thread.transcript = None
    return transcript


def _route_warnings() -> None:
    # warnings.catch_warnings would mix up the threads of a Dask worker.
    with _routing:
        warnings.simplefilter("always", StreamSCDTWarning)
        if getattr(warnings.showwarning, "func", None) is not _keep_warning:
            warnings.showwarning = partial(_keep_warning, warnings.showwarning)


def _keep_warning(show: Callable[..., None], message: Warning | str, *rest: Any, **options: Any) -> None:
    transcript = getattr(_thread, "transcript", None)
    if transcript is not None and isinstance(message, StreamSCDTWarning):
        transcript.append(StreamSCDTWarning(str(message)))
    else:
        show(message, *rest, **options)


def recite(transcript: Transcript) -> Iterator[Any]:
    """Yield, warn and raise just as the task did."""
    for item in transcript:
        if isinstance(item, StreamSCDTError):
            raise item
        if isinstance(item, StreamSCDTWarning):
            warn(str(item))
        else:
            yield item


def given_up(source: str) -> Transcript:
    return [StreamSCDTError(f"{source}: every worker that took it died. They may be short of memory.")]
