"""What `replay` and `evaluate` share: many recordings, of which some may be bad."""

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from streamscdt.common.text import printable
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.model.model import Model
from streamscdt.run.batch.parts import parts_of
from streamscdt.run.batch.task import Task, perform, recite, source_names
from streamscdt.run.progress import Progress


def results(
    task: Task, model: Model, paths: Sequence[Path], jobs: int, scheduler: str | None
) -> Generator[Any, None, None]:
    """The task's results for each file, in order. A bad file is reported and the rest go on.

    If any was bad, this ends with a StreamSCDTError.
    """
    sources = source_names(paths)
    failures = 0
    with (
        Progress(len(paths)) as progress,
        closing(_runs(task, model, paths, sources, jobs, scheduler)) as runs,
    ):
        for index, run in enumerate(runs):
            try:
                for item in run:
                    if isinstance(item, float):
                        progress.show(index + item, sources[index])
                    else:
                        if sys.stdout.isatty():
                            progress.clear()
                        yield item
            except StreamSCDTError as error:
                if len(paths) == 1:
                    raise
                failures += 1
                progress.clear()
                print(f"Error: {printable(str(error))}", file=sys.stderr, flush=True)
            progress.show(index + 1, sources[index])
    if failures:
        raise StreamSCDTError(f"{failures} of {len(paths)} recordings failed, for the reasons above.")


def _runs(
    task: Task, model: Model, paths: Sequence[Path], sources: Sequence[str], jobs: int, scheduler: str | None
) -> Generator[Iterator[Any], None, None]:
    files = list(zip(paths, sources, strict=True))
    if scheduler is not None:
        from streamscdt.run.batch.cluster import on_cluster

        transcripts = on_cluster(task, model, files, scheduler)
    elif min(jobs, len(files)) > 1:
        from streamscdt.run.batch.processes import in_processes

        transcripts = in_processes(task, model, files, jobs)
    else:
        yield from (perform(task, model, *file) for file in files)
        return
    with closing(transcripts):
        yield from map(recite, transcripts)


def check_options(sensitivity: float, jobs: int, scheduler: str | None) -> None:
    if not 0 <= sensitivity <= 1:
        raise InputError(f"--sensitivity lies between 0 and 1, not at {sensitivity:g}.")
    if jobs < 1:
        raise InputError(f"--jobs is a number of processes, 1 or more, not {jobs}.")
    if jobs > 1 and scheduler is not None:
        raise InputError("Give --jobs for this machine or --scheduler for a cluster, not both.")


def check_destination(destination: Path | None, inputs: Sequence[Path | None]) -> None:
    """Refuse, before the work, a file that cannot be written or that the work reads."""
    if destination is None:
        return
    if destination.is_dir():
        raise InputError(f"{destination} is a folder. Name a file to write.")
    if not destination.parent.is_dir():
        raise InputError(f"Cannot write {destination}: there is no folder {destination.parent}.")
    if destination.exists():
        for path in inputs:
            if path is not None and any(map(destination.samefile, parts_of(path))):
                raise InputError(f"Writing {destination} would destroy an input. Name another file.")
