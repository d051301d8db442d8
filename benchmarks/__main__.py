"""Run the speed benchmarks, and print them as Markdown: python -m benchmarks [NAME...]

A module's `run` gives our time and a peer's for the same work. Its `report` gives lines that have no peer.
"""

import os
import sys
from importlib import import_module

NAMES = (
    "classifier",
    "paper",
    "beats",
    "peaks",
    "sound",
    "chunks",
    "session",
    "trials",
    "start_up",
    "growth",
    "memory",
)


def main(names: list[str]) -> None:
    # Before NumPy and Numba load, which read these once.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    from benchmarks.timing import spell
    from demos.paper.datasets import DATA

    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    if not DATA.is_dir():
        sys.exit("The benchmarks need the public recordings. Set STREAMSCDT_DATA to their folder.")
    for name in names or NAMES:
        module = import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n", flush=True)
        if hasattr(module, "run"):
            print("| Work | Against | Ours | Theirs | Ratio |\n| --- | --- | --- | --- | --- |")
            for row in module.run():
                ours, peer = row["ours_seconds"], row["peer_seconds"]
                ratio = f"{peer / ours:,.1f}× faster" if ours < peer else f"{ours / peer:,.2f}× its time"
                print(f"| {row['work']} | {row['against']} | {spell(ours)} | {spell(peer)} | {ratio} |")
        if hasattr(module, "report"):
            print()
            for line in module.report():
                print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
