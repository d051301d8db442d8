"""Stages that take their settings from the examples."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from streamscdt import Model, Preset, Recording, simulate, stages


@dataclass(frozen=True)
class PerExample(stages.Condition):
    """Changes with every example, by a gain that is too small to matter."""

    count: int = 0

    def adapted(self, lesson):
        return replace(self, count=len(lesson.labels))

    def start(self, rate, channels):
        return lambda chunk: chunk * (1 + 1e-12 * self.count)


@dataclass(frozen=True)
class Fitting(stages.Windows):
    def adapted(self, lesson):
        assert lesson.before == (PerExample(len(lesson.labels)),) and lesson.rate == 1000
        last = lesson.conditioned(lesson.segments[-1])
        return replace(self, seconds=(last.end - last.start) / last.rate)


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    named = {"per_example": PerExample, "fitting": Fitting}
    monkeypatch.setattr(stages, "_registered", stages._registered | named)


def test_a_running_stream_and_a_reopened_model_take_the_adapted_stages(tmp_path):
    noise = np.random.default_rng(0).normal(size=(12000, 1))
    preset = Preset(condition=[PerExample()], segment=Fitting(seconds=1))
    with Model.create(tmp_path / "m.scdt", preset, 1000, 1) as model:
        stream = model.stream(start=100)
        events = stream.push(noise[:4000])
        assert {round(event.end - event.start, 2) for event in events} == {1}
        model.add(noise[:2000], "hiss")
        later = stream.push(noise[4000:])
        assert {(round(event.end - event.start, 2), event.label) for event in later} == {(2, "hiss")}
        assert events[-1].anchor < later[0].anchor < 105 and later[-1].end > 110
        assert model.recipe == preset
    with Model.open(tmp_path / "m.scdt") as model:
        assert {round(event.end - event.start, 2) for event in model.stream().push(noise)} == {2}


def test_a_stream_too_slow_for_the_adapted_stages_goes_on_and_says_so_once():
    noise, notices = np.random.default_rng(0).normal(size=(400, 1)), []
    model = Model.create(None, Preset(condition=[PerExample()], segment=Fitting(seconds=1)), 1000, 1)
    stream = model.stream(100, on_notice=notices.append)
    model.add(noise[:50], "click")
    assert [len(stream.push(half)) for half in np.split(noise, 2)] == [2, 2]
    assert len(notices) == 1 and "cannot work at 100 Hz" in notices[0]


def test_changing_stages_loses_no_event_and_repeats_none():
    recording, _ = simulate.gestures(["wave", "flick"] * 3, seed=3)
    samples = recording.samples.copy()
    samples[20:40] = np.nan

    def run(condition):
        model, notices, events = (
            Model.create(None, Preset(condition=condition, segment=stages.Spans()), 50, 3),
            [],
            [],
        )
        lesson, labels = simulate.gestures(["wave", "flick"] * 2)
        model.learn(Recording(lesson.samples, 50), labels, partial_labels=True)
        stream, example = model.stream(on_notice=notices.append), model.examples()[0]
        for number, chunk in enumerate(np.array_split(samples, 11)):
            events += stream.push(chunk)
            model.add(example.samples * (1 + number / 100), example.label)
        events += stream.flush()
        return [event.label for event in events], [event.anchor for event in events], notices

    (labels, anchors, notices), expected = run([PerExample()]), run([])
    assert labels == expected[0] == ["wave", "flick"] * 3
    assert anchors == pytest.approx(expected[1], abs=0.2)
    assert notices == expected[2] and len(notices) == 1
