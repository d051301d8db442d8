import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

from streamscdt import BACKGROUND, Model, Preset, Recording, simulate
from streamscdt.common.segments import Segment, pack
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.presets import from_toml
from streamscdt.smooth.voting import Pace
from streamscdt.stages import Bouts, Spans, Steady, Windows

PACE = Pace(rate=10, length=20, hop=5)
RATE = 50


def windows(letters):
    """A window for each letter: "?" is unknown, and a space is one that was lost."""
    events = []
    for number, letter in enumerate(letters):
        start, label = number / 2, None if letter == "?" else letter
        event = Event(start, start + 1.9, start + 0.95, start + 1.9, label, letter, 0.8, number, "")
        event._segments, event._index = pack([Segment(np.full((20, 1), float(number)), 10, 0, 20)]), 0
        events += [event] * (letter != " ")
    return events


def smoothed(stage, letters, step=1):
    smoothing, events, out = stage.start(PACE), windows(letters), []
    last = 5 * len(letters) + 14
    for row in [*range(0, last, step), last]:
        come = [event for event in events if PACE.row(event.emitted) <= row]
        events = events[len(come) :]
        if come or row >= smoothing.due:
            out += (new := smoothing.advance(come, row))
            assert all(row - step < PACE.row(event.emitted) <= row for event in new)
    return out + smoothing.flush(last)


def spelled(events):
    return "".join(event.label or "?" for event in events)


@pytest.mark.parametrize(
    ("given", "steady"),
    [
        ("aaaaabaaaabbaaaaa", "aaaaaaaaaaaaaaaaa"),
        ("aaaaaabbbbbbbb", "aaaaaabbbbbbbb"),
        ("aaaaaacbbbabbbb", "aaaaaaabbbbbbbb"),
        ("baaaaaaa", "aaaaaaaa"),
        ("aaaaaaab", "aaaaaaaa"),
        ("aaaa?aaa??????", "aaaaaaaa??????"),
        ("aaaaaabcdbcdbcdbcd", "aaaaaa????????????"),
    ],
)
def test_a_label_must_last_to_take_over(given, steady):
    assert spelled(smoothed(Steady(delay=4), given)) == steady


def test_an_overruled_window_has_the_verdict_of_the_one_before_and_others_do_not_wait():
    events = smoothed(Steady(delay=4), "a" * 12 + "b" + "a" * 12)
    assert (events[12].nearest, events[12].example) == ("a", 11)
    assert [event.emitted for event in events[7:12]] == pytest.approx([event.end for event in events[7:12]])


def test_bouts_meet_between_the_middles_of_their_windows_and_a_hole_parts_them():
    bouts = smoothed(Bouts(delay=4), "a" * 10 + "b" * 10 + " " * 10 + "b" * 10)
    assert spelled(bouts) == "abb"
    np.testing.assert_allclose(
        [(bout.start, bout.end) for bout in bouts], [(0, 5.7), (5.7, 11.4), (15, 21.4)]
    )


def test_a_long_bout_comes_in_pieces_if_asked():
    bouts = smoothed(Bouts(delay=4, longest=10), "a" * 100)
    assert [bout.end - bout.start for bout in bouts[:4]] == pytest.approx([10.25] * 4, abs=0.26)
    assert all(one.end == other.start for one, other in itertools.pairwise(bouts))


def test_a_bout_keeps_few_windows_from_all_of_its_length():
    (bout,) = smoothed(Bouts(), "a" * 3000, step=500)
    starts = [part.start for part in bout._parts]
    assert 16 <= len(starts) <= 32
    assert (starts[0], len(set(np.diff(starts)))) == (0, 1)
    assert starts[-1] > 0.9 * bout.end


@pytest.mark.parametrize("stage", [Steady(delay=1.2), Steady(delay=4), Bouts(delay=4), Bouts(2, longest=3)])
@pytest.mark.parametrize("seed", range(6))
def test_the_delay_holds_and_chunks_do_not_matter(stage, seed):
    random = np.random.default_rng(seed)
    letters = "".join(random.choice(list("abc? "), 30).repeat(random.choice([1, 1, 2, 9], 30)))
    events = smoothed(stage, letters)
    assert all(0 <= event.emitted - event.end <= stage.delay + 1e-9 for event in events)
    assert all(event.start < event.end for event in events)
    assert [event.emitted for event in events] == sorted(event.emitted for event in events)
    assert events == smoothed(stage, letters, step=37)
    assert stage.joins or len(events) == len(windows(letters))


def body(*states, seed=0):
    """Simulated acceleration: 20 s of each state."""
    random, time = np.random.default_rng(seed), np.arange(20 * RATE) / RATE
    stride = np.outer(np.sin(2 * np.pi * 1.8 * time), [0.3, 0.1, 0.1])
    up, side = np.eye(3)[[0, 2], None].repeat(len(time), axis=1)
    parts = {"stand": up, "lie": side, "walk": up + stride}
    samples = np.concatenate([parts[state] for state in states])
    return samples + random.normal(0, 0.005, samples.shape)


def bout_model():
    return Model.create(None, replace(Preset.load("activity"), smooth=Bouts()), RATE, 3)


def test_a_taught_bout_names_the_next_and_can_be_corrected():
    model = bout_model()
    model.learn(Recording(body("stand"), RATE), label="stand")
    stream = model.stream(source="first")
    bouts = stream.push(body("stand", "walk", "stand", seed=1)) + stream.flush()
    assert [bout.label for bout in bouts] == ["stand", None, "stand"]
    assert (bouts[1].start, bouts[1].end) == pytest.approx((20, 40), abs=1.5)

    first = stream.teach(pickle.loads(pickle.dumps(bouts[1])), "run")
    assert stream.teach(bouts[1], "walk") == first
    assert (model.labels, len(model.examples("walk")) > 5) == (["stand", "walk"], True)
    stream = model.stream()
    bouts = stream.push(body("walk", "lie", "stand", seed=2)) + stream.flush()
    assert [bout.label for bout in bouts] == ["walk", None, "stand"]


def test_a_bout_of_background_is_not_reported_and_ends_the_one_before():
    model = bout_model()
    model.learn(Recording(body("walk", "lie"), RATE), [(0, 20, "walk"), (20, 40, BACKGROUND)])
    stream = model.stream()
    bouts = stream.push(body("walk", "lie", "walk", seed=1)) + stream.flush()
    assert [bout.label for bout in bouts if bout.end - bout.start > 4] == ["walk", "walk"]


def test_spans_join_too_and_the_bout_comes_with_no_further_event():
    recording, labels = simulate.gestures(["wave"] * 4)
    model = Model.create(None, Preset(segment=Spans(), smooth=Bouts(8)), recording.rate, recording.channels)
    model.learn(recording, labels)
    rest = np.tile(recording.samples[: round(recording.rate / 2)], (24, 1))
    stream = model.stream()
    (bout,) = [event for row in np.vstack([recording.samples, rest]) for event in stream.push(row[None])]
    assert bout.label == "wave"
    assert (bout.start, bout.end) == pytest.approx((labels[0][0], labels[-1][1]), abs=0.5)
    assert bout.emitted == pytest.approx(bout.end + 8, abs=0.05)


def test_a_recipe_holds_the_stage():
    preset = Preset(segment=Windows(), smooth=Bouts(delay=3, longest=60))
    assert from_toml(preset.to_toml(), "custom", "") == preset
    assert "smooth" not in Preset(segment=Windows()).to_toml()


def test_a_delay_too_short_for_the_next_window_is_refused():
    with pytest.raises(InputError, match=r"comes 10 s after the last, so raise the delay"):
        Model.create(None, Preset(segment=Windows(seconds=10), smooth=Bouts(delay=5)), RATE, 1)
