"""An evaluation as tables of text for the terminal and the report, and as data for scripts."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from streamscdt.common.tables import aligned, duration
from streamscdt.common.text import counted, printable, width
from streamscdt.evaluation.judging import Result
from streamscdt.evaluation.tally import Name, Nothing, Score, Tally

_SCORE_HEADINGS = ["labels", "events", "right", "recall", "precision", "F1"]
_WIDEST_MATRIX = 100  # characters; a wider confusion matrix numbers its columns
_FEW_FALSE_ALARMS = 10  # below this count the hourly rate is uncertain, so its upper bound is shown too

Table = list[list[str]]
"""Rows of cells. The first row holds the headings, and the first column the names."""


class Summary(NamedTuple):
    results: Sequence[Result]
    total: Tally
    taught: Collection[str]
    partial: bool

    def scope(self) -> str:
        what = self.results[0].source if len(self.results) == 1 else counted(len(self.results), "recording")
        return f"{what}, {duration(self.total.seconds)}, {counted(self.total.score().labels, 'label')}"

    def by_class(self) -> Table:
        rows = [
            [name if name in self.taught else f"{name} (not taught)", *_cells(self.total.score(name))]
            for name in self.total.classes
        ]
        return [["class", *_SCORE_HEADINGS], *rows, ["(all)", *_cells(self.total.score())]]

    def by_recording(self) -> Table:
        rows = [[r.source, *_cells(r.tally.score()), f"{r.tally.false_alarms:,}"] for r in self.results]
        return [["recording", *_SCORE_HEADINGS, "false alarms"], *rows]

    def axes(self) -> tuple[list[Name], list[Name]]:
        """The rows and the columns of the confusion matrix."""
        classes = self.total.classes
        return [*classes, Nothing.NO_LABEL], [*classes, Nothing.UNKNOWN, Nothing.MISSED]

    def matrix(self) -> Table:
        rows, columns = self.axes()
        table = [["", *map(shown, columns)]]
        for row in rows:
            counts = (self.total.confusion[row, column] for column in columns)
            table.append([shown(row), *(f"{count:,}" if count else "." for count in counts)])
        return table

    def false_alarms_an_hour(self) -> float | None:
        return None if self.partial else self.total.false_alarms_an_hour()[0]

    def facts(self) -> list[tuple[str, str]]:
        total, labels, hourly = self.total, self.total.score().labels, self.false_alarms_an_hour()
        alarms = f"{total.false_alarms:,}"
        if hourly is None:
            alarms += " on labelled stretches; an hourly figure needs complete labels"
        else:
            alarms += f", or {hourly:,.1f} an hour"
        share = f" ({percent(total.found / labels)})" if labels else ""
        delay = "no labelled event was found"
        if total.found:
            median, most, longest = (total.delay(share) for share in (0.5, 0.95, 1))
            delay = f"median {median:.2f} s, 95% within {most:.2f} s, longest {longest:.2f} s after the label"
        return [
            ("Found", f"{total.found:,} of {counted(labels, 'label')}{share}, under any name"),
            ("False alarms", alarms),
            *self._upper_bound(),
            ("Delay", delay),
            *([("Lag", lag)] if (lag := lag_advice(self.results)) else []),
            *self._strangers(),
            *self._poor_signal(),
        ]

    def _upper_bound(self) -> list[tuple[str, str]]:
        if self.partial or self.total.false_alarms >= _FEW_FALSE_ALARMS:
            return []
        bound, length = self.total.false_alarms_an_hour()[1], duration(self.total.seconds)
        fact = f"from {length} of signal, false alarms may be up to {bound:,.1f} an hour (95% confidence)"
        return [("Upper bound", fact)]

    def _poor_signal(self) -> list[tuple[str, str]]:
        count, seconds = self.total.poor_stretches, self.total.poor_seconds
        stretches = "1 stretch" if count == 1 else f"{count:,} stretches"
        fact = f"{stretches}, {duration(seconds)} in all, scored like the rest"
        return [("Poor signal", fact)] if count else []

    def _strangers(self) -> list[tuple[str, str]]:
        names = [name for name in self.total.classes if name not in self.taught]
        labels = sum(self.total.score(name).labels for name in names)
        unknown = sum(self.total.confusion[name, Nothing.UNKNOWN] for name in names)
        fact = f"{unknown:,} of {counted(labels, 'label')} of such classes came out as unknown"
        return [("Not taught", fact)] if labels else []


def lag_advice(results: Sequence[Result]) -> str:
    """Empty unless the events of some recording keep a constant distance from their labels."""
    lags = {result.source: result.lag for result in results if result.lag is not None}
    if not lags:
        return ""
    source, lag = next(iter(lags.items()))
    side = "after" if lag > 0 else "before"
    others = f" A lag was found in {counted(len(lags), 'recording')}." if len(lags) > 1 else ""
    return printable(
        f"In {source or 'the recording'}, events come about {abs(lag):.3g} s {side} "
        f"their labels. If the labels' clock is off, shift them by {lag:+.3g} s.{others}"
    )


def as_data(summary: Summary) -> dict[str, Any]:
    recordings = [
        {"source": result.source, "lag": result.lag, **figures(result.tally, summary.partial)}
        for result in summary.results
    ]
    sensitivity = summary.results[0].sensitivity
    return {"sensitivity": sensitivity, **figures(summary.total, summary.partial), "recordings": recordings}


def figures(tally: Tally, partial: bool) -> dict[str, Any]:
    def scored(score: Score) -> dict[str, Any]:
        return score._asdict() | {"recall": score.recall, "precision": score.precision, "f1": score.f1}

    hourly, bound = (None, None) if partial else tally.false_alarms_an_hour()
    return {
        "seconds": tally.seconds,
        **scored(tally.score()),
        "found": tally.found,
        "false_alarms": tally.false_alarms,
        "false_alarms_an_hour": hourly,
        "false_alarms_an_hour_bound": bound,
        "delay": tally.delay(0.5),
        "poor_seconds": tally.poor_seconds,
        "classes": [{"label": name, **scored(tally.score(name))} for name in tally.classes],
        "confusion": [
            {"label": shown(truth), "answer": shown(answer), "count": count}
            for (truth, answer), count in tally.confusion.items()
        ],
    }


def sweep_as_text(summaries: Sequence[Summary]) -> str:
    rows = [["sensitivity", "misses", "recall", "false alarms", "an hour", "at most (95%)"]]
    for summary in summaries:
        total, score = summary.total, summary.total.score()
        misses = f"{score.labels - score.right:,}", percent(score.recall)
        alarms = f"{total.false_alarms:,}", *(f"{rate:,.1f}" for rate in total.false_alarms_an_hour())
        rows.append([f"{summary.results[0].sensitivity:g}", *misses, *alarms])
    return aligned(rows, ">")


def shown(name: Name) -> str:
    return name if isinstance(name, str) else name.value


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return f"{min(share, 0.999) if share < 1 else share:.1%}"  # only perfection reads 100.0%


def as_text(summary: Summary) -> str:
    parts = [printable(summary.scope()), aligned(summary.by_class())]
    parts.append("\n".join(f"{topic + ':':<14}{fact}" for topic, fact in summary.facts()))
    parts.append("Confusion matrix (a row for each label, a column for each answer)\n" + _matrix(summary))
    if len(summary.results) > 1:
        parts.append(aligned(summary.by_recording()))
    return "\n\n".join(parts)


def _cells(score: Score) -> list[str]:
    return [*(f"{count:,}" for count in score), *map(percent, (score.recall, score.precision, score.f1))]


def _matrix(summary: Summary) -> str:
    table = summary.matrix()
    if width(aligned(table).partition("\n")[0]) > _WIDEST_MATRIX:
        for number in range(1, len(table) - 1):
            table[0][number] = str(number)
            table[number][0] = f"{number:>2} {table[number][0]}"
        table[-1][0] = "   " + table[-1][0]
    return aligned(table)
