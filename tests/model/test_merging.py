"""Learning one model's examples into another."""

import numpy as np
import pytest

from streamscdt import BACKGROUND, Model, Recording, StreamSCDTError, StreamSCDTWarning, evaluate, simulate
from tests.cli.hearts import call
from tests.store.support import sql, take


def gestures(path, names, seed, order=(0, 1, 2)):
    lesson, labels = simulate.gestures(names, seed=seed)
    lesson = Recording(lesson.samples[:, order], lesson.rate, ["xyz"[at] for at in order], name=f"day {seed}")
    with Model.create(path, "motion", lesson.rate, lesson.channels) as model:
        model.learn(lesson, labels)
    return path


def test_a_copy_keeps_surroundings_and_context_and_so_gives_the_same_events(tmp_path):
    lesson, labels = simulate.heartbeats("NNNSNNNVNNSN" * 4)
    with Model.create(tmp_path / "a.scdt", "ecg", lesson.rate, lesson.channels) as model:
        model.learn(lesson, labels)
        call("learn", tmp_path / "b.scdt", model.path)
        session = simulate.heartbeats("NNNSNNVN" * 3, seed=1)[0]
        with Model.open(tmp_path / "b.scdt") as copy:
            assert list(copy.events(session)) == list(model.events(session))
    assert sql(copy.path, "SELECT * FROM examples") == sql(model.path, "SELECT * FROM examples")
    assert "Stored no new example" in call("learn", copy.path, model.path).stdout


@pytest.mark.parametrize("preset", [(), ("--preset", "gesture")])
def test_merging_matches_channels_by_name_and_may_change_the_recipe(preset, tmp_path):
    mine = gestures(tmp_path / "mine.scdt", ["wave"] * 3, 1)
    yours = gestures(tmp_path / "yours.db", ["flick", "knock"] * 3, 2, order=(2, 0, 1))
    done = call("learn", tmp_path / "all.scdt", mine, yours, *preset)
    assert "Stored 9 examples (flick 3, knock 3, wave 3)" in done.stdout
    with Model.open(tmp_path / "all.scdt") as model, Model.open(yours) as other:
        assert model.preset == (preset[1] if preset else "motion") and len(model.history()) == 1
        assert np.array_equal(
            model.examples("flick")[0].samples[:, (2, 0, 1)], other.examples("flick")[0].samples
        )
        assert evaluate(model, *simulate.gestures(seed=3)).f1 > 0.9


def test_an_undecided_model_takes_the_recipe_and_unsuited_examples_are_told():
    source = Model.create(None, "activity", 50, 3)
    source.add(take(0, 100), "short")
    source.add(take(1, 100), BACKGROUND)
    source.add(np.ones((100, 3)) + take(2, 100) * (np.arange(100) < 99)[:, None], "other")
    undecided = Model.create(None, "auto", 50, 3)
    assert len(undecided.learn(source)) == 3 and undecided.preset == "activity"
    brief = Model.create(None, "motion", 50, 3)
    brief.add(take(0, 100), "long")
    brief.add(take(1, 3), "tiny")
    with pytest.warns(StreamSCDTWarning, match="1 of the examples do not suit the activity preset"):
        assert len(undecided.learn(brief)) == 1


def test_a_merge_that_fails_stores_nothing(tmp_path):
    mine, new = gestures(tmp_path / "mine.scdt", ["wave"], 1), tmp_path / "new.scdt"
    with Model.create(tmp_path / "two.scdt", "motion", 50, ["a", "b"]) as model:
        model.add(take(0)[:, :2], "c")
        with pytest.raises(StreamSCDTError, match="no examples"):
            model.learn(Model.create(None, "motion", 50, 2))
    assert "two.scdt: The model needs 3 channels" in call("learn", new, mine, model.path, ok=False).stderr
    assert "no model at" in call("learn", new, mine, tmp_path / "absent.scdt", ok=False).stderr
    assert "copied whole" in call("learn", new, mine, "--label", "x", ok=False).stderr
    assert not new.exists()
