"""What the speed benchmarks share."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RELEASE, _RELEASE_COMMIT = "version 0.2.0", "870182f"


@contextmanager
def both_versions() -> Iterator[tuple[Path, Path]]:
    """The folders that hold this version of the package, and the release that it is compared with."""
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", _RELEASE_COMMIT, "streamscdt"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        for source in (ROOT, Path(old)):  # an installed package has its bytecode
            subprocess.run([sys.executable, "-m", "compileall", "-q", source / "streamscdt"], check=True)
        yield ROOT, Path(old)


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_seconds(work: Callable[[], object], repeats: int = 7, calls: int = 1) -> float:
    """The least CPU time of one call, after a call to warm up. Other work on the machine only adds to it."""
    work()
    times = []
    for _ in range(repeats):
        began = cpu_seconds()
        for _ in range(calls):
            work()
        times.append((cpu_seconds() - began) / calls)
    return min(times)


def row(work: str, against: str, ours: float, peer: float) -> dict[str, Any]:
    return {"work": work, "against": against, "ours_seconds": ours, "peer_seconds": peer}


def table_row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def spell(seconds: float) -> str:
    unit, size = ("s", 1.0) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{seconds / size:.3g} {unit}" if seconds < 1000 else f"{seconds:,.0f} s"
