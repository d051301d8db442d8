"""What a task is, and how its results travel from a worker."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from streamscdt.errors import InputError, StreamSCDTError, StreamSCDTWarning, warn
from streamscdt.model import Model

Task = Callable[[Model, Path, str], Iterator[Any]]
"""Called with a model, a recording's path and its name. It pickles. A float that it yields is progress."""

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
    """Run the task in a worker. It catches the warnings of the whole process, so run one at a time."""
    transcript: Transcript = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", StreamSCDTWarning)
        warnings.showwarning = lambda message, *_, **__: transcript.append(StreamSCDTWarning(str(message)))
        try:
            for item in perform(task, model, path, source):
                if not isinstance(item, float):
                    transcript.append(item)
        except StreamSCDTError as error:
            transcript.append(StreamSCDTError(str(error)))
    return transcript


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
