import pytest

from streamscdt import BACKGROUND, Model
from streamscdt.common.segments import Segment
from streamscdt.model.insight import Insight
from tests.monitor.rig import RATE, hums


def hum(pitch, seed=99):
    return Segment(hums([pitch], seed), RATE, 0, RATE)


def taught(pairs, method="default"):
    model = Model.create(None, preset="vibration", rate=RATE, channels=1, method=method)
    return model, [model.add(hums([pitch], seed), label) for seed, (pitch, label) in enumerate(pairs)]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_an_explanation_agrees_with_the_stream(method):
    model, _ = taught([(20, "low"), (70, "high"), (45, "middle")] * 3, method)
    (event,) = model.stream().push(hum(70).samples)
    why = Insight(model).explain(hum(70))
    assert (why.nearest, why.confidence, why.closest[0].id) == ("high", event.confidence, event.example)
    assert list(why.distances.values()) == sorted(why.distances.values())
    assert [record.label for record in why.closest] == ["high", "high", list(why.distances)[1]]


def test_an_example_does_not_explain_itself():
    model, ids = taught([(20, "low"), (20, "low")])
    assert [record.id for record in Insight(model).explain(hum(20, seed=0), ids[0]).closest] == ids[1:]


def test_with_nothing_to_compare():
    assert Insight(taught([])[0]).explain(hum(20)) == (None, 0, {}, [])
    model, ids = taught([(20, "low")])
    assert Insight(model).explain(hum(20, seed=0), ids[0]) == (None, 0, {}, [])
    why = Insight(taught([(20, BACKGROUND)])[0]).explain(hum(20))
    assert (why.nearest, list(why.distances)) == (None, [BACKGROUND])


def test_a_wrong_label_is_flagged_until_it_is_put_right():
    model, ids = taught([(20, "low"), (70, "high")] * 5 + [(20, "high")])
    insight = Insight(model)
    assert [(suspect.record.id, suspect.looks_like) for suspect in insight.suspects()] == [(ids[-1], "low")]
    model.rename(ids[-1], "low")
    assert insight.suspects() == []


def test_a_lone_example_is_flagged_only_if_it_is_another_class_misspelt():
    model, ids = taught([(20, "low")] * 4 + [(70, "high"), (20, "lwo")])
    assert [suspect.record.id for suspect in Insight(model).suspects()] == ids[-1:]
