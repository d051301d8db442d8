import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt.monitor import board as boards
from streamscdt.monitor.board import Board, MissingError
from streamscdt.monitor.drawing import envelope
from streamscdt.monitor.track import Ring
from tests.monitor.rig import RATE, hums


@given(st.lists(st.tuples(st.sampled_from(["append", "skip", "shrink"]), st.integers(0, 30))), st.data())
def test_the_ring_agrees_with_a_list(steps, data):
    ring, capacity, first, rows = Ring(20, 1), 20, 0, []
    for action, size in steps:
        if action == "shrink":
            capacity = min(capacity, size + 1)
            ring.shrink(size + 1)
        elif action == "skip":
            rows += [np.nan] * size
            ring.skip(size)
        else:
            rows += range(len(rows), len(rows) + size)
            ring.append(np.array(rows[len(rows) - size :], float).reshape(-1, 1))
        first = max(first, len(rows) - capacity)
        start, end = (data.draw(st.integers(0, len(rows) + 5)) for _ in range(2))
        assert (ring.first, ring.end) == (first, len(rows))
        np.testing.assert_array_equal(ring.read(start, end)[1][:, 0], rows[max(start, first) : end])


def test_an_envelope_keeps_peaks_in_their_order_and_shows_holes():
    samples = np.array([[0, 9, 1, 5, -7, 2, 1, np.nan, 1, 4]], float).T
    np.testing.assert_array_equal(envelope(samples, 3)[:, 0], [0, 9, 5, -7, np.nan, np.nan, 4, 4])


def feed(board, stream, samples):
    board.feed(stream, samples, stream.push(samples))


def test_a_thousand_streams_share_one_budget(model, monkeypatch):
    monkeypatch.setattr(boards, "TOTAL_VALUES", 1 << 20)
    board, signal = Board(), hums([20] * 8)
    for number in range(1000):
        feed(board, model.stream(source=f"pump {number}"), signal)
    tracks = board.tracks()
    assert len(tracks) == 1000
    assert sum(track._ring._rows.size for track in tracks) <= 1 << 20
    assert sum(entry.weight for track in tracks for entry in track.entries.all()) <= 1 << 20
    for track in (tracks[0], tracks[-1]):
        assert track.entries.all()[-1].event.start == 7
        np.testing.assert_array_equal(track.read(7, 8)[1], signal[-RATE:])
    with pytest.raises(MissingError, match="not in the history"):
        board.entries([1])


def test_past_the_most_streams_the_quietest_goes(model, monkeypatch):
    monkeypatch.setattr(boards, "MAX_TRACKS", 2)
    board, streams = Board(), {name: model.stream(source=name) for name in "abc"}
    for name in "abac":
        feed(board, streams[name], hums([20]))
    assert [track.source for track in board.tracks()] == ["a", "c"]


def test_a_source_that_returns_with_a_new_stream_keeps_its_history(model):
    board = Board()
    feed(board, model.stream(source="pump"), hums([20]))
    feed(board, model.stream(source="pump", start=5), hums([70]))
    track = board.track("pump")
    assert (track.extent(), track.holes) == ((0, 6), 1)
    assert [entry.event.start for entry in track.entries.all()] == [0, 5]
    assert np.isnan(track.read(1, 5)[1]).all()
