"""Running a task in processes on this machine."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path

from streamscdt.model.model import Model
from streamscdt.run.batch.task import Task, Transcript, given_up, transcribe

ATTEMPTS = 3
FILES_AHEAD_A_WORKER = 4
"""Bounds the results that wait in memory behind a slow file."""


class _Worker:
    """A process with a pipe of its own. ProcessPoolExecutor would lose all its work when one process dies."""

    def __init__(self, work: bytes) -> None:
        # A fork would copy SQLite's locks and the state of other threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        self._unsent_work: bytes | None = work
        far_end.close()

    def give(self, file: tuple[Path, str]) -> None:
        try:
            self.pipe.send((self._unsent_work, *file))
        except OSError:
            self._process.kill()  # `result` tells
        self._unsent_work = None

    def result(self) -> Transcript | None:
        """None if the worker died."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def in_processes(
    task: Task, model: Model, files: Sequence[tuple[Path, str]], jobs: int
) -> Generator[Transcript, None, None]:
    """Each file's transcript, in order. The file of a worker that dies is done again by a new one."""
    work = pickle.dumps((task, model))
    waiting = deque(range(len(files)))
    done: dict[int, Transcript] = {}
    deaths: Counter[int] = Counter()
    idle: list[_Worker] = []
    busy: dict[_Worker, int] = {}
    try:
        idle.extend(_Worker(work) for _ in range(min(jobs, len(files))))
        for due in range(len(files)):
            while due not in done:
                while waiting and len(busy) < jobs and waiting[0] < due + FILES_AHEAD_A_WORKER * jobs:
                    worker = idle.pop() if idle else _Worker(work)
                    busy[worker] = waiting.popleft()
                    worker.give(files[busy[worker]])
                ready = wait([worker.pipe for worker in busy])
                for worker in [worker for worker in busy if worker.pipe in ready]:
                    transcript, index = worker.result(), busy.pop(worker)
                    if transcript is not None:
                        done[index] = transcript
                        idle.append(worker)
                        continue
                    worker.stop()
                    deaths[index] += 1
                    if deaths[index] < ATTEMPTS:
                        waiting = deque(sorted([index, *waiting]))
                    else:
                        done[index] = given_up(files[index][1])
            yield done.pop(due)
    finally:
        for worker in (*idle, *busy):
            worker.stop()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        while True:
            work, path, source = pipe.recv()
            if work is not None:
                task, model = pickle.loads(work)
            pipe.send(transcribe(task, model, path, source))
    except (EOFError, ConnectionError):
        return


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
