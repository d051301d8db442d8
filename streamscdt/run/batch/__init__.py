"""One task on many recordings, of which some may be bad: in this process, in several, or on a cluster."""

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from streamscdt.errors import StreamSCDTError
from streamscdt.model.model import Model
from streamscdt.run.batch.task import Task, perform, recite, source_names
from streamscdt.run.terminal import Progress, tell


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
                tell(f"Error: {error}")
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
