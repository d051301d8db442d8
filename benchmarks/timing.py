"""What the speed benchmarks share."""

import time
from collections.abc import Callable
from typing import Any


def best_seconds(work: Callable[[], object], repeats: int = 7, calls: int = 1) -> float:
    """The least time of one call, after a call to warm up. Other work on the machine only adds to it."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - began) / calls)
    return min(times)


def row(work: str, against: str, ours: float, peer: float) -> dict[str, Any]:
    return {"work": work, "against": against, "ours_seconds": ours, "peer_seconds": peer}


def spell(seconds: float) -> str:
    unit, size = ("s", 1.0) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{seconds / size:.3g} {unit}" if seconds < 1000 else f"{seconds:,.0f} s"
