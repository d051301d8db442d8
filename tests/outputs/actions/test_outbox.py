"""Queues, retries and the choice of events, against a target that the test steers."""

import threading

import pytest

from streamscdt import Event, StreamSCDTWarning
from streamscdt.errors import InputError
from streamscdt.outputs.actions import Actions, Changes, Choice, outbox
from streamscdt.outputs.actions.outbox import Target
from tests.outputs.actions.servers import PATIENCE


class Gate(Target):
    """Holds each delivery until `passing` is set, and then raises the next of `errors`, if any."""

    name = "gate"

    def __init__(self, *errors, passing=True):
        self.errors, self.got = list(errors), []
        self.entered, self.passing = threading.Event(), threading.Event()
        if passing:
            self.passing.set()

    def deliver(self, event):
        self.entered.set()
        assert self.passing.wait(PATIENCE)
        if self.errors and (error := self.errors.pop(0)):
            raise error
        self.got.append(event.anchor)


def event(time, label="wave", source="a"):
    return Event(time, time, time, time, label, label, 1.0, 1, source)


def acting(*targets, patient=False):
    told = []
    return Actions(targets, Choice([], 0, []), told.append, patient), told


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(outbox, "MAX_WAITING", 5)
    monkeypatch.setattr(outbox, "FIRST_PAUSE_SECONDS", 0.001)


def test_a_stuck_target_holds_up_nothing_and_loses_its_oldest_events():
    stuck, sound = Gate(passing=False), Gate()
    actions, told = acting(stuck, sound)
    with pytest.warns(StreamSCDTWarning, match="oldest are dropped"), actions:
        actions.offer([event(0)])
        assert stuck.entered.wait(PATIENCE) and sound.entered.wait(PATIENCE)
        actions.offer([event(time) for time in range(1, 20)])
        stuck.passing.set()
    assert stuck.got == [0, 15, 16, 17, 18, 19]
    assert "gate: 6 events delivered, 14 dropped." in told


def test_a_patient_source_waits_for_a_target_that_works():
    actions, told = acting(gate := Gate(), patient=True)
    with actions:
        actions.offer([event(time) for time in range(500)])
    assert gate.got == list(range(500)) and told[-1] == "gate: 500 events delivered, 0 dropped."


def test_not_even_a_patient_source_waits_for_a_dead_target(monkeypatch):
    monkeypatch.setattr(outbox, "LAST_RETRY_SECONDS", 0.01)
    actions, told = acting(Gate(*[OSError("down")] * 1000), patient=True)
    with pytest.warns(StreamSCDTWarning) as warned, actions:
        actions.offer([event(time) for time in range(500)])
    assert told[-1] == "gate: 0 events delivered, 500 dropped."
    assert sum("Cannot deliver: down" in str(warning.message) for warning in warned) == 1


def test_a_failure_is_retried_in_order_and_any_other_error_costs_one_event():
    actions, told = acting(gate := Gate(None, OSError("down"), OSError("down"), None, KeyError("bug")))
    with pytest.warns(StreamSCDTWarning) as warned, actions:
        actions.offer([event(time) for time in range(4)])
    assert gate.got == [0, 1, 3] and told[-1] == "gate: 3 events delivered, 1 dropped."
    assert [str(warning.message).split()[1] for warning in warned] == ["Cannot", "It", "An"]


def test_an_event_is_not_delivered_long_after_it_happened(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(outbox, "monotonic", lambda: clock[0])

    class Recovering(Gate):
        def deliver(self, event):
            clock[0] += 20
            if clock[0] < 70:
                raise OSError("down")
            self.got.append(event.anchor)

    box = outbox.Outbox(target := Recovering())
    monkeypatch.setattr(box, "_tell", lambda message: None)
    with box._changed:  # so that the thread sees all three at once
        box.put(event(1))
        box.put(event(2))
        clock[0] = 50
        box.put(event(3))
        clock[0] = 0
    monkeypatch.setattr(outbox, "LAST_RETRY_SECONDS", 1000)
    box.end()
    assert box.join(PATIENCE) and target.got == [3]


def test_ctrl_c_drops_what_waits_and_counts_it():
    actions, told = acting(gate := Gate(passing=False))
    with pytest.raises(KeyboardInterrupt), actions:
        actions.offer([event(1), event(2)])
        raise KeyboardInterrupt
    gate.passing.set()
    assert told == ["gate: 0 events delivered, 2 dropped."]


@pytest.mark.parametrize(
    ("only", "expected"),
    [
        ([], ["a", "b", "a,b"]),
        (["b, a"], ["a", "b"]),
        (["a,b"], ["a,b"]),
        (["b", "(unknown)"], ["b", None]),
    ],
)
def test_only(only, expected):
    labels = ["a", "b", "a,b"]
    choice = Choice(only, 0, labels)
    assert [label for label in [*labels, None] if choice(event(1, label))] == expected


def test_a_misspelt_label_draws_a_warning():
    with pytest.warns(StreamSCDTWarning, match="no label 'wve' yet. It has: flick, wave"):
        Choice(["wve"], 0, ["flick", "wave"])


def test_the_cooldown_runs_from_the_last_action_of_that_label_and_stream():
    events = [event(0), event(1, "flick"), event(1, source="b"), event(2), event(3), event(5), event(6)]
    assert list(map(Choice([], 3, []), events)) == [True, True, True, False, True, False, True]


@pytest.mark.parametrize(("only", "cooldown"), [([""], 0), (["a,"], 0), ([], -1), ([], float("nan"))])
def test_a_choice_that_makes_no_sense_is_refused(only, cooldown):
    with pytest.raises(InputError):
        Choice(only, cooldown, ["a"])


@pytest.mark.parametrize(
    ("only", "states", "expected"),
    [
        ("", "ooooofofoffooffffff", [(0, 3, "o", "change"), (13, 16, "f", "change")]),
        ("f", "ooofofffffoffoooo", [(5, 8, "f", "change"), (13, 16, "o", "clear")]),
        ("fg", "ooofgfgfg", [(3, 6, "f", "change")]),
    ],
)
def test_a_state_acts_once_when_it_has_lasted(only, states, expected):
    changes = Changes(3, set(only))
    windows = [Event(t, t + 1, t, t + 1, state, state, 1.0, 1, "a") for t, state in enumerate(states)]
    alerts = filter(None, map(changes, windows))
    assert [(alert.start, alert.end, alert.label, alert.alert) for alert in alerts] == expected
