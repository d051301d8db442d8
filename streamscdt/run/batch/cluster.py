"""Running a task on a Dask cluster, whose workers need not share a disk with this machine."""

import pickle
import tempfile
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from streamscdt import __version__
from streamscdt.common.extras import require
from streamscdt.errors import StreamSCDTError, StreamSCDTWarning, warn
from streamscdt.model.model import Model
from streamscdt.run.batch.task import Task, Transcript, given_up, transcribe

CONNECT_SECONDS = 10
PATIENCE_SECONDS = 5  # before saying that the cluster has no workers
FILES_AHEAD_A_THREAD = 2  # one at work and one on its way

File = tuple[Path, str]


class _Parcel(NamedTuple):
    """One file's work. It holds no Path, since the worker may run another system than the client."""

    task: Task
    name: str
    source: str
    places: dict[str, tuple[str, ...]]
    """For each file's name as the user gave it, the parts of its absolute path."""
    inputs: dict[str, Any]
    """For each file that exists, its content, or else the stamp by which a worker knows it."""


def _pack(task: Task, path: Path, source: str, upload: bool) -> _Parcel:
    places = {}

    def note(name: str) -> str:
        places[name] = Path(name).absolute().parts
        return name

    inputs = {note(str(part)): part.read_bytes() if upload else _stamp(part) for part in task.inputs(path)}
    return _Parcel(task.moved(note), note(str(path)), source, places, inputs)


def on_cluster(
    task: Task, model: Model, files: Sequence[File], address: str
) -> Generator[Transcript, None, None]:
    """Each file's transcript, in order. Dask itself gives the work of a dead worker to another."""
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise StreamSCDTError(
            f"No Dask scheduler answers at {address} ({error}). Give the one that `dask scheduler` prints."
        ) from error
    try:
        yield from _Run(distributed, client, task, model, files).transcripts()
    except Exception as error:
        raise StreamSCDTError(
            f"The cluster at {address} failed ({type(error).__name__}: {error}). "
            f"Check that it runs, with streamscdt {__version__} on the scheduler and on every worker."
        ) from error
    finally:
        with suppress(OSError, CancelledError):
            client.close()


class _Run:
    def __init__(
        self, distributed: Any, client: Any, task: Task, model: Model, files: Sequence[File]
    ) -> None:
        self._distributed, self._client, self._task, self._files = distributed, client, task, files
        self._futures: dict[int, Any] = {}
        self._upload = False
        self._warned = False
        # Unlike scattered data, a task's result can be made again when its worker dies.
        self._load = partial(self._call, _load, pickle.dumps(model), __version__)
        self._model = self._load()

    def transcripts(self) -> Generator[Transcript, None, None]:
        ahead = 0
        for due in range(len(self._files)):
            threads = max(1, sum(self._client.nthreads().values()))
            while ahead < min(len(self._files), due + FILES_AHEAD_A_THREAD * threads):
                self._submit(ahead)
                ahead += 1
            yield self._transcript(due)

    def _transcript(self, index: int) -> Transcript:
        alone = False
        while True:
            try:
                transcript = self._await(self._futures.pop(index))
            except self._distributed.KilledWorker:
                if alone:
                    return given_up(self._files[index][1])
                # Dask blames every task that a dying worker held, so this one gets a turn of its own.
                for other in self._futures.values():
                    other.exception()  # waits
                alone, self._model = True, self._load()  # the model's task may have been blamed too
            else:
                if transcript is not None:
                    return transcript
                self._upload = True
            self._submit(index)

    def _await(self, future: Any) -> Transcript | None:
        while True:
            try:
                return future.result(timeout=PATIENCE_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                if not self._warned and not self._client.nthreads():
                    warn("The cluster has no workers. Waiting for one to join.")
                    self._warned = True

    def _submit(self, index: int) -> None:
        path, source = self._files[index]
        try:
            parcel = pickle.dumps(_pack(self._task, path, source, self._upload))
        except OSError as error:
            problem = StreamSCDTError(f"{source} cannot be read: {error.strerror}.")
            self._futures[index] = self._call(list, [problem])
            return
        self._futures[index] = self._call(_work, self._model, parcel, priority=-index)

    def _call(self, function: Callable[..., Any], *arguments: Any, priority: int = 0) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False, priority=priority)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, int(status.st_mtime)


def _load(model: bytes, version: str) -> Model:
    if version != __version__:
        raise StreamSCDTError(f"a worker has streamscdt {__version__}")
    return pickle.loads(model)


def _work(model: Model, pickled: bytes) -> Transcript | None:
    """Runs on a worker. None asks for the files' contents, because this worker does not see the files."""
    parcel: _Parcel = pickle.loads(pickled)
    stamps = {name: stamp for name, stamp in parcel.inputs.items() if not isinstance(stamp, bytes)}
    if stamps:
        in_place = {name: Path(*parts) for name, parts in parcel.places.items()}
        if any(_stamp(in_place[name]) != stamp for name, stamp in stamps.items()):
            return None
        return _transcribe_at(in_place, parcel, model)
    with tempfile.TemporaryDirectory(prefix="streamscdt-") as scratch:
        copies = {
            name: Path(scratch, *(part for part in parts[1:] if part != ".."))
            for name, parts in parcel.places.items()
        }
        for name, content in parcel.inputs.items():
            copies[name].parent.mkdir(parents=True, exist_ok=True)
            copies[name].write_bytes(content)
        return _transcribe_at(copies, parcel, model)


def _transcribe_at(paths: dict[str, Path], parcel: _Parcel, model: Model) -> Transcript:
    """`paths` has this worker's path for each name that the user gave. Messages get the user's names back."""
    task = parcel.task.moved(lambda name: str(paths[name]))
    transcript = transcribe(task, model, paths[parcel.name], parcel.source)
    for index, item in enumerate(transcript):
        if isinstance(item, StreamSCDTError | StreamSCDTWarning):
            message = str(item)
            for name, path in paths.items():
                message = message.replace(str(path), name)
            transcript[index] = type(item)(message)
    return transcript
