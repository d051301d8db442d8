"""The field trials: many small data sets, each taught and tested as its tasks.json says."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from statistics import fmean

from benchmarks.accuracy.scores import Figures, files
from benchmarks.accuracy.trials import baseline, product
from benchmarks.accuracy.trials.scoring import Confusion, confusion, f1
from benchmarks.accuracy.trials.tasks import Finder, Task, tasks_in

Method = Callable[[Task], AbstractContextManager[Finder]]


def by_condition(folder: Path, method: Method) -> Figures:
    """The F1 of one set in each condition, such as "other people", with that condition's tasks pooled."""
    pooled: dict[tuple[str, str], Confusion] = defaultdict(Confusion)
    for task in tasks_in(folder):
        with method(task) as find:
            for recording in task.test:
                pooled[task.condition, task.kind] += confusion(task, recording, find(recording))
    return {condition: f1(cells, kind) for (condition, kind), cells in pooled.items()}


def _figures(data: Path, method: Method) -> Figures:
    sets = {
        one.parent.name: by_condition(one.parent, method) for one in files(data / "trials", "*/tasks.json")
    }
    scores = {name: round(fmean(conditions.values()), 1) for name, conditions in sets.items()}
    figures = {"mean": fmean(scores.values()), "worst set": min(scores.values())}
    for name, conditions in sets.items():
        figures[name] = scores[name]
        if len(conditions) > 1:
            figures |= {f"  {name}, {condition}": score for condition, score in conditions.items()}
    return figures


def trials(data: Path) -> Figures:
    """The F1 of each set is the mean over its conditions. Every set counts alike in the overall mean."""
    return _figures(data, product.taught)


def trials_baseline(data: Path) -> Figures:
    """The same tasks and scoring, with window features, logistic regression and peak finding."""
    return _figures(data, baseline.taught)


SUITES = trials, trials_baseline
