"""Score streamscdt on public recordings, which docs/data.md describes. Figures are percentages.

python -m benchmarks.accuracy [SUITE...] [--data DIR]
"""

import argparse
import sys
import warnings
from pathlib import Path

from benchmarks.accuracy import cut_events, hearts, machines, movements, muscles, repetitions, sounds, trials
from benchmarks.accuracy.scores import NoDataError
from demos.paper.datasets import DATA
from streamscdt import StreamSCDTWarning

SUITES = {
    suite.__name__: suite
    for module in (trials, hearts, movements, repetitions, muscles, sounds, machines, cut_events)
    for suite in module.SUITES
}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"by default all: {', '.join(SUITES)}")
    parser.add_argument("--data", type=Path, default=DATA, help="by default, STREAMSCDT_DATA")
    options = parser.parse_args(arguments)
    for name in set(options.suites) - set(SUITES):
        parser.error(f"There is no suite {name!r}. Choose from {', '.join(SUITES)}.")
    status = 0
    for name in options.suites or SUITES:
        try:
            with warnings.catch_warnings(action="ignore", category=StreamSCDTWarning):
                figures = SUITES[name](options.data)
        except NoDataError as error:
            print(f"{name}: {error}", file=sys.stderr)
            status = 1
        except ModuleNotFoundError as error:
            print(f"{name} needs {error.name}: install benchmarks/requirements.txt.", file=sys.stderr)
            status = 1
        else:
            print(name, *(f"  {value:6.2f}  {what}" for what, value in figures.items()), sep="\n", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
