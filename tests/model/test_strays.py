import warnings

import numpy as np
import pytest

from streamscdt import Model, Recording, StreamSCDTWarning, read, simulate
from tests.helpers import data


def test_the_arm_coming_back_between_real_swings_is_not_stored():
    recording = read(data("gestures/gesturelogs_01.csv"), start=137, end=168)
    model = Model.create(None, "motion", recording.rate, recording.channels)
    with pytest.warns(StreamSCDTWarning, match="far weaker than the rest"):
        model.learn(recording, label="backhand")
    starts = [example.time for example in model.examples()]
    assert starts == pytest.approx([139.1, 145.6, 151.9, 157.5, 164.0], abs=0.5)


@pytest.mark.parametrize(("speed", "size", "stored"), [(3, 0.6, 4), (0.8, 0.4, 8), (2, 1.2, 8)])
def test_only_an_event_that_is_both_brief_and_slight_is_passed_over(speed, size, stored):
    rng, parts, gravity = np.random.default_rng(0), [], np.array([0, 0, 1])
    for _ in range(4):
        other = (simulate.gesture("wave", rng, speed=speed) - gravity) * size + gravity
        parts += [simulate.rest(3, rng), simulate.gesture("wave", rng), simulate.rest(3, rng), other]
    model = Model.create(None, "motion", simulate.RATE, 3)
    with warnings.catch_warnings(action="ignore"):
        model.learn(Recording(np.concatenate([*parts, simulate.rest(3, rng)]), simulate.RATE), label="wave")
    assert len(model) == stored


@pytest.mark.parametrize("place", range(5))
def test_an_overlong_take_draws_one_warning_wherever_it_comes(place):
    rng, model = np.random.default_rng(0), Model.create(None, "motion", simulate.RATE, 3)
    takes = [simulate.gesture("wave", rng) for _ in range(5)]
    takes[place] = np.r_[takes[place], simulate.rest(8, rng)]
    with pytest.warns(StreamSCDTWarning, match=rf"Example {place + 1} of 'wave' lasts 9\.\d+ s") as told:
        for take in takes:
            model.add(take, "wave")
    assert len(told) == 1 and len(model) == 5


def test_an_overlong_label_draws_a_warning_and_a_long_state_does_not():
    recording, labels = simulate.gestures(["wave"] * 6)
    with pytest.warns(StreamSCDTWarning, match="Example 4 of 'wave' lasts"):
        merged = (labels[3].start, labels[4].end + 1, "wave")
        Model.create(None, "motion", recording.rate, 3).learn(recording, [*labels[:3], merged])
    model, samples = Model.create(None, "vibration", 4000, 1), simulate.motor(["healthy"])[0].samples
    with warnings.catch_warnings(action="error"):
        for piece in np.split(samples, [2048, 4096, 6144]):
            model.add(piece, "healthy")
