"""What a task is, and how its results travel from a worker."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from streamscdt.errors import InputError, StreamSCDTError, StreamSCDTWarning, kept_warnings, warn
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
    with kept_warnings() as warnings:
        try:
            for item in perform(task, model, path, source):
                transcript += map(StreamSCDTWarning, warnings)
                warnings.clear()
                if not isinstance(item, float):
                    transcript.append(item)
        except StreamSCDTError as error:
            return [*transcript, *map(StreamSCDTWarning, warnings), StreamSCDTError(str(error))]
    return [*transcript, *map(StreamSCDTWarning, warnings)]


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
