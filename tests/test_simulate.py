import doctest

import numpy as np
import pytest

from streamscdt import StreamSCDTError, simulate


def test_the_examples_run():
    result = doctest.testmod(simulate)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("kind", simulate.__all__)
def test_a_seed_fixes_the_recording_and_the_labels_lie_inside_it(kind):
    (first, labels), (again, same), (other, _) = (getattr(simulate, kind)(seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples) and labels == same == sorted(labels)
    assert not np.array_equal(first.samples, other.samples)
    assert labels[0].start >= 0 and labels[-1].end <= first.duration
    assert len({label.name for label in labels}) == 3


@pytest.mark.parametrize("kind", ["gestures", "repetitions", "sounds"])
def test_the_signal_moves_under_its_labels_and_rests_between_them(kind):
    recording, labels = getattr(simulate, kind)()
    time = np.arange(len(recording.samples)) / recording.rate
    under = [(start <= time) & (time <= end) for start, end, _ in labels]
    noise = recording.samples[~np.any(under, axis=0)].std(axis=0).max()
    assert min(recording.samples[rows].std(axis=0).max() for rows in under) > 5 * noise


def test_odd_beats_come_early_and_each_label_is_on_its_peak():
    recording, labels = simulate.heartbeats("NNNVNNSN")
    intervals = np.diff([label.start for label in labels])
    assert (intervals < 0.7).tolist() == [label.name != "N" for label in labels[1:]]
    for label in labels:
        row = round(label.start * recording.rate)
        assert abs(recording.samples[row - 50 : row + 50].argmax() - 50) <= 2


@pytest.mark.parametrize("names", [["wave", "jump"], []])
def test_a_name_that_it_does_not_know_is_refused(names):
    with pytest.raises(StreamSCDTError, match="Choose from wave, flick, knock"):
        simulate.gestures(names)
