"""Cross-validation of the stored examples."""

from streamscdt import BACKGROUND, Model, simulate
from streamscdt.common.segments import Segment
from streamscdt.model.checking import folds_of
from streamscdt.model.schema import Record
from tests.store.support import take


def taught(*lessons):
    """Each lesson is a list of gestures, and a mapping from some of their names to other labels."""
    model = Model.create(None, "motion", simulate.RATE, simulate.CHANNELS)
    for seed, (names, renamed) in enumerate(lessons):
        recording, labels = simulate.gestures(names, seed=seed)
        recording.name = f"day {seed}"
        model.learn(recording, [(start, end, renamed.get(name, name)) for start, end, name in labels])
    return {one.label: one for one in model.check()}


def test_distinct_classes_pass_and_a_class_of_one_recording_is_still_tested():
    found = taught((["wave", "flick"] * 4, {}), (["wave", "knock"] * 4, {}))
    assert {label: (one.examples, one.recall, one.by_recording) for label, one in found.items()} == {
        "flick": (4, 1, False),
        "knock": (4, 1, False),
        "wave": (8, 1, True),
    }
    assert not any(one.needs_examples for one in found.values())


def test_labels_that_hold_only_within_a_recording_fail():
    """Leaving out single examples would find a perfect neighbour in the same recording."""
    names = ["wave", "flick", "knock"] * 4
    found = taught((names, {}), (names, {"wave": "flick", "flick": "wave"}))
    assert (found["wave"].recall, found["wave"].rival, found["wave"].needs_examples) == (0, "flick", True)
    assert found["knock"].recall == 1


def test_an_empty_model_and_a_lone_example_give_no_figures():
    assert taught() == {}
    assert taught((["wave"], {}))["wave"][1:4] == (1, None, None)


def test_background_is_left_out_with_the_example_beside_it():
    places = [("a", 0), ("a", 10), ("a", 20), (BACKGROUND, 9), (BACKGROUND, 99), (BACKGROUND, None)]
    records = [Record(1, label, "day", time, Segment(take(0), 50, 0, 40)) for label, time in places]
    assert folds_of(records, 5).tolist() == [0, 1, 2, 1, 2, -1]
