"""A first run compiles on two cores: a helper process fills the cache with the kernels that are needed last.

Nothing waits for the helper. If it is slow or fails, this process compiles those kernels as it meets them.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from multiprocessing import parent_process
from typing import Any

from streamscdt.common.arrays import Floats, Ints, Singles

_HULLS = ["project.hull_kernels.match:222222122", "project.hull_kernels.place:2122122"]
_DETECTOR = [
    "project.exact_hull._match:22122121222",
    "segment.spans.window_scdt.transform:2224222",
    "segment.spans.metric._reduce:212",
]
LATE_KERNELS = {
    "Shape": _HULLS,
    "Spans": [*_DETECTOR, "segment.spans.moving_bursts._follow:21", "segment.spans.window_scdt.slide:212"],
    "Spectrogram": [*_HULLS, "embed.spectrogram_kernel.compare:24122"],
    "Bursts": [*_DETECTOR, "segment.spans.loud_bursts._judge:2111312"],
}
"""The largest kernels that each stage needs late, with the number of dimensions of each array argument."""

_expected: list[str] = []
_unused = threading.Lock()  # taken for good by the first call that may start a helper


def expect(stages: Iterable[object]) -> None:
    """Say which stages are about to run, in the order in which they first call a kernel."""
    _expected[:] = [name for stage in stages for name in LATE_KERNELS.get(type(stage).__name__, ())]


def start() -> None:
    """Called when a kernel is not in the cache. It starts at most one helper in the life of a process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_python = os.path.basename(sys.executable or "").startswith("python")  # not in a frozen application
    if not (_expected and cores > 1 and is_python and _unused.acquire(blocking=False)) or parent_process():
        return
    with suppress(Exception):  # whatever goes wrong costs only time
        if names := [name for name in _expected if not _is_cached(*resolve(name))]:
            command, quiet = [sys.executable, "-P", "-m", __name__, *names], subprocess.DEVNULL
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            helper = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment
            )
            atexit.register(helper.communicate)
            atexit.register(helper.kill)  # the last to be registered runs first


def resolve(name: str) -> tuple[Any, tuple[Any, ...]]:
    """An entry of LATE_KERNELS as a kernel and the types of its arguments."""
    from numba import types

    path, dimensions = name.split(":")
    module, function = f"streamscdt.{path}".rsplit(".", 1)
    kernel, ranks = getattr(import_module(module), function), map(int, dimensions)
    scalars = {int: types.int64, float: types.float64, bool: types.boolean}
    cells = {Ints: types.int64, Floats: types.float64, Singles: types.float32}
    hints = [hint for key, hint in kernel.py_func.__annotations__.items() if key != "return"]
    return kernel, tuple(
        types.Array(cells[hint], next(ranks), "C") if hint in cells else scalars[hint] for hint in hints
    )


def _is_cached(kernel: Any, types: tuple[Any, ...]) -> bool:
    return kernel._cache.load_overload(types, kernel.targetctx) is not None


if __name__ == "__main__":
    # The pipe closes when the parent ends, even if it is killed.
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    for kernel, types in map(resolve, sys.argv[1:]):
        kernel.compile(types)
    os._exit(0)
