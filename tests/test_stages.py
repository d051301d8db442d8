"""What every stage promises, and stages of a user's own."""

import os
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pytest

from streamscdt import Model, Preset, StreamSCDTError, StreamSCDTWarning, simulate, stages
from streamscdt.condition.stage import Chain
from streamscdt.recipes.toml import arguments_of, build_stage
from tests.cli.hearts import call
from tests.helpers import run
from tests.signals import STAGES, every_preset, example_of, simulated, stages_of

FILTERS = [stage for stage in STAGES if issubclass(stage, stages.Condition)]


def named(stage):
    return stage.__name__


def filter_and_signal(stage):
    """The filter as a preset has it, and a stretch of what it is given there."""
    preset = next(one for one in every_preset().values() if stage in map(type, stages_of(one)))
    at, recording = list(map(type, preset.condition)).index(stage), simulated(preset, 0)[0]
    before = Chain(preset.condition[:at], recording.rate, len(recording.channels))
    chain = Chain(preset.condition[at : at + 1], before.rate, before.channels)
    whole_steps = len(recording.samples) // (before.step * chain.step) * before.step * chain.step
    return chain, before.start()(recording.samples[:whole_steps])


@pytest.mark.parametrize("stage", STAGES, ids=named)
def test_a_stage_is_plain_data_with_a_name_and_an_example(stage):
    one = example_of(stage)
    assert stages.class_named(stages.name_of(one), stage) is stage
    assert build_stage(stage, arguments_of(one)) == one
    assert ">>>" in stage.__doc__


@pytest.mark.parametrize("stage", STAGES, ids=named)
@pytest.mark.parametrize("bad", ["text", float("nan"), [[]]], ids=repr)
def test_each_argument_refuses_nonsense_by_its_name(stage, bad):
    one = example_of(stage)
    assert stage.__dataclass_params__.frozen
    for name in stage.__match_args__:
        with pytest.raises(StreamSCDTError, match=name):
            build_stage(stage, arguments_of(one) | {name: bad})


@pytest.mark.parametrize("stage", STAGES, ids=named)
@pytest.mark.parametrize("absurd", [1e-300, 1e-9, 1e9, 1e300])
def test_an_absurd_argument_is_refused_or_harmless(stage, absurd):
    preset = next(one for one in every_preset().values() if stage in map(type, stages_of(one)))
    part, one = next(pair for pair in preset._stages() if type(pair[1]) is stage)
    recording = simulated(preset, 0)[0]
    for name in stage.__match_args__:
        with suppress(StreamSCDTError), warnings.catch_warnings(action="ignore", category=StreamSCDTWarning):
            odd = replace(one, **{name: absurd})
            odd_preset = replace(preset, **{part: [odd] if part == "condition" else odd})
            model = Model.create(None, odd_preset, recording.rate, recording.channels)
            model.add(recording.samples[: round(2 * recording.rate)], "any")
            assert isinstance(model.stream(on_notice=print).push(recording.samples[:200]), list)


@pytest.mark.parametrize(
    "parts", [{"condition": stages.BandPass(low=1e-9)}, {"segment": stages.Cycles(1e6, 1e5)}], ids=str
)
def test_a_stage_that_would_exhaust_memory_is_refused_at_once(parts):
    with pytest.raises(StreamSCDTError, match="s of signal in memory, so check the units"):
        Model.create(None, Preset(**{"segment": stages.Spans()} | parts), 100, 3)


@pytest.mark.parametrize("stage", STAGES, ids=named)
def test_a_built_in_stage_passes_the_public_check(stage):
    stages.check_stage(example_of(stage))


@pytest.mark.parametrize("stage", FILTERS, ids=named)
def test_a_filter_passes_it_on_its_own_kind_of_signal(stage):
    chain, samples = filter_and_signal(stage)
    stages.check_stage(chain.stages[0], samples, chain.input[0])
    assert chain.start()(samples).std() > 0


@pytest.mark.parametrize("stage", FILTERS, ids=named)
@pytest.mark.parametrize("level", [0.0, 1e14])
def test_a_filter_stays_finite_on_silence_and_on_huge_samples(stage, level):
    chain, samples = filter_and_signal(stage)
    run = chain.stages[0].start(*chain.input)
    assert np.isfinite(run(level * np.sign(samples[: 100 * chain.step]))).all()


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(stages, "_registered", dict(stages._registered))


@dataclass(frozen=True)
class Gain(stages.Condition):
    factor: float = 1.0

    def start(self, rate, channels):
        return lambda chunk: chunk * self.factor


def test_a_registered_stage_serves_a_recipe_and_its_model_needs_it(tmp_path):
    stages.register("gain")(Gain)
    (tmp_path / "own.toml").write_text(
        '[[condition]]\nstage = "gain"\nfactor = 3\n[segment]\nstage = "spans"'
    )
    assert Preset.load(tmp_path / "own.toml") == Preset(condition=[Gain(3)], segment=stages.Spans())
    with Model.create(tmp_path / "m.scdt", tmp_path / "own.toml", 50, simulate.CHANNELS) as model:
        model.learn(*simulate.gestures(seed=1))
    with Model.open(tmp_path / "m.scdt") as model:
        events = model.stream().push(simulate.gestures(["knock", "wave"])[0].samples)
        assert [event.label for event in events] == ["knock", "wave"]
    del stages._registered["gain"]
    with Model.open(tmp_path / "m.scdt") as model, pytest.raises(StreamSCDTError, match="no stage 'gain'"):
        assert len(model.examples()) == 12
        model.stream()
    assert "wave" in call("model", "show", tmp_path / "m.scdt").stdout


def test_mistakes_in_a_stage_of_ones_own_name_their_cure():
    with pytest.raises(StreamSCDTError, match="register"):
        Model.create(None, Preset(condition=[Gain()], segment=stages.Spans()), 50, 1)
    with pytest.raises(StreamSCDTError, match="built-in"):
        stages.register("envelope")(Gain)
    with pytest.raises(StreamSCDTError, match="subclass"):
        stages.register("absolute")(abs)

    @stages.register("halve")
    class Halve(stages.Condition):
        def start(self, rate, channels):
            return lambda chunk: chunk[::2]

    with pytest.raises(StreamSCDTError, match=r"condition 1 \(Halve\).*one row for each step"):
        Model.create(None, Preset(condition=[Halve()], segment=stages.Spans()), 50, 1)


def test_the_command_line_finds_an_installed_stage(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "own-1.dist-info/METADATA": "Name: own\nVersion: 1\n",
        "own-1.dist-info/entry_points.txt": "[streamscdt.stages]\nrectify = plug:Rectify\nlost = gone:Lost\n",
        "plug.py": "from streamscdt.stages import Condition\n"
        "class Rectify(Condition):\n    def start(self, rate, channels):\n        return abs\n",
        "own.toml": '[[condition]]\nstage = "rectify"\n[segment]\nstage = "spans"',
        "lost.toml": '[[condition]]\nstage = "lost"\n[segment]\nstage = "spans"',
    }
    (tmp_path / "own-1.dist-info").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    call("simulate", "gestures", "lesson.csv", "session.csv")
    call("learn", "m.scdt", "lesson.csv", "--preset", "own.toml")
    assert "'lost' does not load" in call("presets", "lost.toml", ok=False).stderr
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    replayed = run("replay", "m.scdt", "session.csv", env=os.environ | {"PYTHONPATH": path}).stdout
    assert replayed.count('"label": "wave"') == 4
