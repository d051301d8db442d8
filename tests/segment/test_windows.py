import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt import Model, Recording, StreamSCDTError
from streamscdt.common.labels import Label
from streamscdt.condition.stage import Chain
from streamscdt.segment.cutter import Cutter
from streamscdt.segment.stage import Search
from streamscdt.stages import Windows

RATE, LENGTH = 50.0, 20


def cutter_of(channels, length=LENGTH, hop=LENGTH):
    return Cutter(Chain((), RATE, channels), Windows(length / RATE, hop / RATE), Search(RATE))


@given(st.integers(0, 10_000), st.integers(0, 60), st.sampled_from([7, LENGTH, 45]))
def test_any_chunking_gives_the_whole_lively_windows_as_their_last_samples_arrive(seed, pieces, hop):
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(600, 2))
    samples[100:180] = [3, 4]
    samples[400 : rng.integers(403, 460)] = np.nan
    mended = samples.copy()
    mended[400:402] = samples[399]
    cutter, starts, pushed = cutter_of(2, hop=hop), [], 0
    for chunk in np.split(samples, np.sort(rng.integers(0, 600, pieces))):
        found = cutter.push(chunk)
        for index, (start, end, anchor, emitted) in enumerate(found.marks if found else ()):
            assert pushed <= emitted < pushed + len(chunk)
            assert end == emitted == start + LENGTH - 1 and anchor == (start + end) / 2
            np.testing.assert_array_equal(
                found.segments.one(index).samples, mended[int(start) : int(end) + 1]
            )
            starts.append(start)
        pushed += len(chunk)
    windows = {start: mended[start : start + LENGTH] for start in range(0, 601 - LENGTH, hop)}
    lively = [start for start, rows in windows.items() if (rows[:, 0] == 3).sum() - 1 < LENGTH / 4]
    assert starts == [start for start in lively if np.isfinite(windows[start]).all()]


def test_flush_drops_a_part_of_a_window_and_keeps_time():
    cutter, samples = cutter_of(1), np.arange(1.0, 28)[:, None]
    assert cutter.push(samples[:7]) is None and cutter.flush() is None
    assert cutter.push(samples[7:]).marks[:, 0].tolist() == [7]


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize(("stuck", "found"), [(90, True), (110, False)])
def test_a_sensor_stuck_for_a_quarter_of_the_window_spoils_it(level, stuck, found):
    window = np.random.default_rng(0).normal(size=(400, 2))
    window[:stuck] = level
    assert bool(cutter_of(2, 400).push(window)) == found


def test_a_label_gives_whole_windows():
    def pieces(start, end):
        return Windows(2).pieces(Label(start, end, "a"), RATE, RATE)

    assert pieces(1, 6) == [(50, 150), (150, 250)]
    assert pieces(1, 2) == [(50, 100)]
    assert pieces(4, 4) == [(150, 250)]
    hour = pieces(0, 3600)
    assert len(hour) == 256 and hour[-1][1] > 3580 * RATE


def test_too_short_a_window_is_refused():
    with pytest.raises(StreamSCDTError, match="raise seconds or the rate"):
        Windows(0.1).check(RATE, RATE)


def test_a_short_label_gives_windows_at_the_pace_of_the_stream():
    assert Windows(2, 0.5).pieces(Label(1, 4, "a"), RATE, RATE) == [(50, 150), (75, 175), (100, 200)]


def two_states(rate, rows, seed):
    """Simulated: a level that changes between two values after every `rows` samples."""
    levels = np.arange(12).repeat(rows) % 2
    samples = np.random.default_rng(seed).normal(1 + levels, 0.02)[:, None]
    labels = [(at * rows / rate, (at + 1) * rows / rate, ("low", "high")[at % 2]) for at in range(12)]
    return Recording(samples, rate), labels


@pytest.mark.parametrize(("rate", "rows", "window"), [(1 / 60, 90, 16), (50, 70, 32), (50, 400, 128)])
def test_adaptive_windows_suit_the_rate_and_the_labelled_states(rate, rows, window):
    model = Model.create(None, "activity", rate, 1)
    model.learn(*two_states(rate, rows, 0))
    recording, labels = two_states(rate, rows, 1)
    events = (stream := model.stream()).push(recording.samples) + stream.flush()
    assert {round((event.end - event.start) * rate) + 1 for event in events} == {window}
    for start, end, name in labels:
        assert min(events, key=lambda event: abs(event.anchor - (start + end) / 2)).label == name


def test_a_meter_that_repeats_its_reading_is_not_stuck():
    model, samples = Model.create(None, "activity", 1, 1), np.repeat([3.0, 800.0], 64)[:, None]
    model.learn(Recording(samples, 1), [(0, 64, "standby"), (64, 128, "on")])
    events = model.stream(on_notice=lambda _: None).push(samples)
    assert (events[0].label, events[-1].label) == ("standby", "on")
