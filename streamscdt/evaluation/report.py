"""An evaluation as one HTML page that loads nothing and runs no script."""

from collections import defaultdict
from importlib.resources import files

from streamscdt import __version__
from streamscdt.common.tables import html_table, html_text
from streamscdt.common.text import counted
from streamscdt.evaluation.mistakes import Mistake, draw_mistake, is_mistake, varied
from streamscdt.evaluation.summary import Summary, percent, shown
from streamscdt.evaluation.tally import Name, Nothing, verdict
from streamscdt.matching import MIN_OVERLAP, TOLERANCE_SECONDS


def as_html(summary: Summary, model_name: str) -> str:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    facts = "".join(f"<dt>{topic}</dt><dd>{html_text(fact)}</dd>" for topic, fact in summary.facts())
    recordings = ""
    if len(summary.results) > 1:
        recordings = f"<h2>By recording</h2>{_scrolling(html_table(summary.by_recording()))}"
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Evaluation of {html_text(model_name)}</title>
<style>{style}</style></head>
<body><h1>Evaluation of {html_text(model_name)}</h1>
<p class="aside">{html_text(summary.scope())}</p>
<div class="tiles">{_tiles(summary)}</div>
<dl>{facts}</dl>
<h2>By class</h2>{_scrolling(html_table(summary.by_class()), "totalled")}
<h2>Confusion matrix</h2>
<p class="aside">A row for each label, a column for each answer.</p>{_matrix(summary)}
{recordings}
<h2>Mistakes</h2>{_mistakes(summary)}
<footer class="aside">An event matches a labelled moment within {TOLERANCE_SECONDS} s, and a labelled span at
an intersection over union of {MIN_OVERLAP}. Made by streamscdt {__version__}.</footer>
</body></html>
"""


def as_fragment(summary: Summary) -> str:
    """The figures alone, for a notebook, whose own style would clash with the page's."""
    facts = "<br>".join(f"<b>{topic}:</b> {html_text(fact)}" for topic, fact in summary.facts())
    return (
        f"<div><p>{html_text(summary.scope())}</p>{html_table(summary.by_class())}<p>{facts}</p>"
        f"<p>A row for each label, a column for each answer:</p>{html_table(summary.matrix())}</div>"
    )


def _tiles(summary: Summary) -> str:
    score, hourly, delay = summary.total.score(), summary.false_alarms_an_hour(), summary.total.delay(0.5)
    tiles = {
        "F1": percent(score.f1),
        "recall": percent(score.recall),
        "precision": percent(score.precision),
        "false alarms an hour": None if hourly is None else f"{hourly:,.1f}",
        "median delay": None if delay is None else f"{delay:.2f} s",
    }
    return "".join(f"<div><b>{value}</b>{name}</div>" for name, value in tiles.items() if value)


def _scrolling(table: str, kind: str = "") -> str:
    return f'<div class="scroll {kind}">{table}</div>'


def _matrix(summary: Summary) -> str:
    truths, answers = summary.axes()
    rows = ["<th></th>" + "".join(f"<th><span>{html_text(shown(name))}</span></th>" for name in answers)]
    for truth in truths:
        counts = [summary.total.confusion[truth, answer] for answer in answers]
        row = f"<th>{html_text(shown(truth))}</th>"
        for answer, count in zip(answers, counts, strict=True):
            if not count:
                row += "<td></td>"
                continue
            wrong = is_mistake((truth, answer), summary.taught)
            colour = "right" if truth == answer else "wrong" if wrong else "neutral"
            strength = 0.14 + 0.4 * count / sum(counts)
            row += f'<td style="background:rgb(var(--{colour})/{strength:.2f})">{count:,}</td>'
        rows.append(row)
    upright = max(len(name) for name in ["", *summary.total.classes]) > 9
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return _scrolling(f"<table>{body}</table>", "matrix upright" if upright else "matrix")


def _mistakes(summary: Summary) -> str:
    confusion = summary.total.confusion
    count = sum(number for cell, number in confusion.items() if is_mistake(cell, summary.taught))
    if not count:
        return "<p>None.</p>"
    fetched = [mistake for result in summary.results for mistake in result.mistakes]
    chosen = varied(fetched, lambda mistake: verdict(mistake.pair))
    groups = defaultdict(list)
    for mistake in chosen:
        groups[verdict(mistake.pair)].append(mistake)
    extent = "all drawn" if len(chosen) == count else f"of which {len(chosen)} are drawn"
    cards = [
        _card(mistake, confusion[cell])
        for cell in sorted(groups, key=lambda cell: -confusion[cell])
        for mistake in groups[cell]
    ]
    return (
        f'<p class="aside">{counted(count, "mistake")}, {extent}, the most frequent kind first. '
        '<span class="key label">label</span> <span class="key event">event</span></p>'
        '<div class="cards">' + "\n".join(cards) + "</div>"
    )


def _card(mistake: Mistake, alike: int) -> str:
    label, event = mistake.pair
    details = [mistake.source, f"{label.start if label else mistake.pair.span[0]:.2f} s"]
    if event is not None and event.nearest is not None:
        nearest = f"nearest {event.nearest}, " if event.label is None else ""
        details.append(f"{nearest}confidence {event.confidence:.2f}")
    times = f' <span class="aside">one of {alike:,}</span>' if alike > 1 else ""
    return (
        f"<figure><figcaption><div>{_title(*verdict(mistake.pair))}{times}</div>"
        f'<small class="aside">{html_text(" · ".join(details))}</small></figcaption>'
        f"{draw_mistake(mistake)}</figure>"
    )


def _title(truth: Name, answer: Name) -> str:
    real, called = f"<b>{html_text(shown(truth))}</b>", f"<b>{html_text(shown(answer))}</b>"
    if truth is Nothing.NO_LABEL:
        return f"False alarm: {called}"
    if answer is Nothing.MISSED:
        return f"{real} missed"
    return f"{real} called unknown" if answer is Nothing.UNKNOWN else f"{real} called {called}"
