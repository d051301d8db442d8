"""Run the paper's experiments, and write their tables and plots to a folder."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from demos.paper import experiments, plots, tables
from demos.paper.datasets import DATA
from demos.paper.experiments import FULL, METHODS, QUICK, Effort, Gearbox
from demos.paper.simulated import NARROW, ONE_TEMPLATE, TWO_TEMPLATES, WIDE, simulate
from streamscdt import StreamSCDTError

CURVE_SETS = ("TwoPatterns", "UWaveGestureLibrary")
# Recordings 0 to 9 are healthy and 10 to 19 have a broken tooth, each at its own load.
GEARBOX_LESSONS = {
    "every second recording": range(0, 20, 2),
    "the first five of each condition": [*range(5), *range(10, 15)],
    "the last five of each condition": [*range(5, 10), *range(15, 20)],
    "one of each condition": [4, 14],
    "five healthy ones alone": range(0, 10, 2),
}


def simulated_sections(folder: Path, effort: Effort) -> Iterator[str]:
    plots.plot_transform(folder / "paper-transform.png")
    panels = []
    for title, classes, warps, paper in (
        ("Two templates a class", TWO_TEMPLATES, NARROW, "99.97"),
        ("Out of distribution", ONE_TEMPLATE, WIDE, "100"),
    ):
        curves = experiments.simulated_curves(classes, warps, effort)
        panels.append((title, curves, "accuracy"))
        yield f"## {title} (simulated)\n\nThe paper has {paper} with 16 examples a class."
        yield tables.curve_table(curves)
    plots.plot_curves(folder / "paper-simulated.png", panels)


def archive_sections(data: Path, folder: Path, effort: Effort) -> Iterator[str]:
    yield "## Test accuracy\n\nThe paper's figures are in brackets."
    yield tables.accuracy_table({name: experiments.table_row(data, name, effort) for name in tables.PAPER})
    sets = {name: experiments.archive_curves(data, name, effort) for name in CURVE_SETS}
    for name, curves in sets.items():
        yield f"## {name} by the number of examples"
        yield tables.curve_table(curves)
    plots.plot_curves(folder / "paper-examples.png", [(name, sets[name], "accuracy") for name in sets])
    times = {"TwoPatterns, training": "fit_seconds", "TwoPatterns, testing": "seconds_a_case"}
    plots.plot_curves(
        folder / "paper-time.png", [(title, sets["TwoPatterns"], field) for title, field in times.items()]
    )


def gearbox_sections(data: Path, folder: Path, effort: Effort) -> Iterator[str]:
    gearbox = Gearbox.load(data)
    plots.plot_gearbox(folder / "paper-gearbox.png", gearbox)
    yield "## Gearbox, split by recording"
    rows = [
        tables.beside(domain, experiments.accuracies(gearbox.split(domain == "frequency"), effort), papers)
        for domain, papers in tables.PAPER_GEARBOX.items()
    ]
    yield tables.table(["Domain", *METHODS], rows)
    yield "## Gearbox through the vibration preset\n\nRejecting a taught condition counts as wrong."
    settings = {
        "1,000 samples": ("default", 1000),
        "`--method paper`": ("paper", 1000),
        "256 samples": ("default", 256),
    }
    rows = [
        [title, *(f"{gearbox.preset_accuracy(taught, *setting):.1f}" for setting in settings.values())]
        for title, taught in list(GEARBOX_LESSONS.items())[: 1 if effort is QUICK else None]
    ]
    yield tables.table(["Taught", *settings], rows)


def sections(data: Path, folder: Path, effort: Effort) -> Iterator[str]:
    yield "# The paper's experiments" + ("\n\nA quick run: these figures mean little." * (effort is QUICK))
    cases = simulate(ONE_TEMPLATE, 2, NARROW, np.random.default_rng(0))
    for method in METHODS:  # compiling is no part of any timing
        experiments.measure(method, cases, cases)
    yield from simulated_sections(folder, effort)
    for needed, more in (("events", archive_sections), ("vibration", gearbox_sections)):
        if (data / needed).is_dir():
            yield from more(data, folder, effort)
        else:
            yield f"The experiments on {data / needed} are left out: there is no such folder. See --data."


def main() -> None:
    parser = argparse.ArgumentParser("python -m demos.paper", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("results"), help="default: results")
    parser.add_argument("--data", type=Path, default=DATA, help="holds events/ and vibration/")
    parser.add_argument("--quick", action="store_true", help="a few cases of everything, in seconds")
    options = parser.parse_args()
    try:
        options.folder.mkdir(parents=True, exist_ok=True)
        report = []
        for section in sections(options.data, options.folder, QUICK if options.quick else FULL):
            print(section, end="\n\n", flush=True)
            report.append(section)
        (options.folder / "paper.md").write_text("\n\n".join(report) + "\n", encoding="utf-8")
    except (StreamSCDTError, OSError) as error:
        sys.exit(f"Error: {error}")
    print(f"The tables and plots are in {options.folder}.", file=sys.stderr)


if __name__ == "__main__":
    main()
