import numpy as np
import pytest

from streamscdt import BACKGROUND, Event
from streamscdt.common.labels import Label
from streamscdt.evaluation.judging import Result
from streamscdt.evaluation.mistakes import MAX_SHOWN, varied
from streamscdt.evaluation.summary import Summary, as_text
from streamscdt.evaluation.tally import Nothing, Tally, verdict
from streamscdt.matching import match, one_for_each_event


def event(start, end, label):
    return Event(start, end, (start + end) / 2, end + 0.5, label, label, 1.0, 1, "")


def overlap(a, b):
    shared = max(0, min(a.end, b.end) - max(a.start, b.start))
    return shared / (a.end - a.start + b.end - b.start - shared)


def scattered(seed):
    rng = np.random.default_rng(seed)
    spans = [(t, t + rng.uniform(0.2, 2), str(rng.choice(["a", "b"]))) for t in rng.uniform(0, 30, 80)]
    return sorted(Label(*span) for span in spans[:40]), [event(*span) for span in spans[40:]]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("partial", [False, True])
def test_spans_match_as_in_a_plain_search(seed, partial):
    labels, events = scattered(seed)
    free, expected = list(events), set()
    for label in labels:
        best = max(free, key=lambda e: overlap(e, label))
        if found := overlap(best, label) >= 0.3:
            free.remove(best)
        expected.add((label, best if found else None))
    expected |= {(None, e) for e in free if not partial or any(overlap(e, x) > 0.05 for x in labels)}
    pairs = match(labels, events, partial)
    assert (set(pairs), len(pairs)) == (expected, len(expected))


@pytest.mark.parametrize("seed", range(10))
def test_moments_match_closest_first(seed):
    spans, events = scattered(seed)
    labels = [label._replace(end=label.start) for label in spans]
    expected = {}
    for distance, label, e in sorted((abs(e.anchor - x.start), x, e) for x in labels for e in events):
        if distance <= 0.15 and label not in expected and e not in expected.values():
            expected[label] = e
    assert {label: e for label, e in match(labels, events, False) if label and e} == expected


def test_unnamed_stretches_are_not_judged_and_background_always_is():
    labels = [Label(0, 100, ""), Label(200, 300, BACKGROUND)]
    events = [event(5, 6, "a"), event(150, 151, "b"), event(250, 251, "c")]
    assert [e.label for _, e in match(labels, events, False)] == ["b", "c"]
    assert [verdict(pair) for pair in match(labels, events, True)] == [(Nothing.NO_LABEL, "c")]


def test_a_long_span_labels_each_of_its_windows():
    events = [event(t, t + 1, "worn" if t == 3 else "good") for t in range(5)]
    labels = one_for_each_event([Label(0, 5, "good"), Label(10, 20, "good")], events)
    assert Tally.of(match(labels, events, False), 20).score("good") == (6, 4, 4)


def test_figures():
    labels = [Label(10 * i, 10 * i + 2, name) for i, name in enumerate("aaaab")]
    calls = {0: "a", 10: "a", 20: "b", 40: None, 50: "a", 60: None}
    tally = Tally.of(match(labels, [event(t, t + 2, name) for t, name in calls.items()], False), 1800)
    assert (tally.score("a"), tally.score("b"), tally.score()) == ((4, 3, 2), (1, 1, 0), (5, 4, 2))
    text = as_text(Summary([Result("r.csv", tally, [])], tally, ["a"], partial=False))
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert {
        "a 4 3 2 50.0% 66.7% 57.1%",
        "b (not taught) 1 1 0 0.0% 0.0% 0.0%",
        "Found: 4 of 5 labels (80.0%), under any name",
        "False alarms: 1, or 2.0 an hour",
        "Delay: median 0.50 s, 95% within 0.50 s, longest 0.50 s after the label",
        "a b (unknown) (missed)",
        "a 2 1 . 1",
        "b . . 1 .",
        "(no label) 1 . 1 .",
    } <= set(lines)


def test_rare_kinds_of_mistake_are_shown_among_common_ones():
    chosen = varied(range(1000), lambda item: item == 777)
    assert len(set(chosen)) == MAX_SHOWN
    assert 777 in chosen and chosen == sorted(chosen) and chosen[-1] > 950
