"""A user's own segmenter and embedder, the public check, and stages that do not suit each other."""

from dataclasses import dataclass

import numpy as np
import pytest

from streamscdt import Model, Preset, Recording, StreamSCDTError, StreamSCDTWarning, simulate, stages
from streamscdt.common.segments import Segment, pack
from streamscdt.stages import Condition, Embedder, Segmenter, check_stage


@dataclass(frozen=True)
class Levels(Embedder):
    def embed(self, samples, rate):
        return np.r_[samples.mean(axis=0), samples.std(axis=0)]


@dataclass(frozen=True)
class Blocks(Segmenter):
    longest: float = 2.0

    def start(self, rate, channels):
        size, seen = round(self.longest * rate), 0

        def find(chunk):
            nonlocal seen
            assert np.isfinite(chunk).all()
            before, seen = seen, seen + len(chunk)
            return [(end - size, end) for end in range(before // size * size + size, seen + 1, size)]

        return find


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(stages, "_registered", stages._registered | {"levels": Levels, "blocks": Blocks})


def machine(states, seed):
    """Two channels of very different units at 50 Hz, and 10 s of each state."""
    rng, sizes = np.random.default_rng(seed), {"idle": (1, 1), "load": (1, 3), "jam": (20, 1)}
    samples = np.concatenate([rng.normal(0, sizes[state], (500, 2)) * (1000, 0.001) for state in states])
    return Recording(samples, 50), [(10 * at, 10 * at + 10, state) for at, state in enumerate(states)]


@pytest.mark.parametrize("piece", [1, 37, 10_000])
def test_own_stages_name_taught_states_and_leave_others_unknown(piece, tmp_path):
    with Model.create(tmp_path / "m.scdt", Preset(segment=Blocks(), embed=Levels()), 50, 2) as model:
        model.learn(*machine(["idle", "load"] * 2, 0))
        assert len(model) == 20
    with Model.open(tmp_path / "m.scdt") as model:
        stream = model.stream()
        events = [
            one
            for chunk in machine(["load", "jam", "idle"], 1)[0].chunks(piece)
            for one in stream.push(chunk)
        ]
    assert [event.label for event in events] == ["load"] * 5 + [None] * 5 + ["idle"] * 5
    assert [(one.start, one.emitted) for one in events] == [
        (2 * at, pytest.approx(2 * at + 1.98)) for at in range(15)
    ]


def test_a_block_with_a_hole_is_left_out_and_one_example_teaches():
    samples = machine(["idle"], 0)[0].samples.copy()
    samples[:5] = samples[220:260] = np.nan
    stream = Model.create(None, Preset(segment=Blocks(), embed=Levels()), 50, 2).stream(
        on_notice=lambda _: None
    )
    first, *others = stream.push(samples)
    assert [one.start for one in (first, *others)] == [2, 6, 8]
    stream.teach(first, "idle")
    assert {one.nearest for one in stream.push(machine(["idle"], 1)[0].samples)} == {"idle"}


@pytest.mark.parametrize("preset", [Preset(segment=stages.Spans(), embed=Levels()), Preset(segment=Blocks())])
def test_an_own_stage_works_with_a_built_in_one(preset):
    model = Model.create(None, preset, simulate.RATE, simulate.CHANNELS)
    model.learn(*simulate.gestures(["wave", "knock"] * 4))
    stream = model.stream()
    events = stream.push(simulate.gestures(["knock", "wave"], seed=1)[0].samples) + stream.flush()
    assert {event.nearest for event in events} == {"knock", "wave"}


def own(base, **methods):
    return type("Own", (base,), methods)()


def per_chunk(function):
    return lambda self, rate, channels: function


def counting(self, rate, channels, seen=[]):  # noqa: B006
    return lambda chunk: seen.append(0) or chunk + len(seen)


FAULTY = [
    (own(Condition, start=per_chunk(lambda chunk: chunk - chunk.mean(axis=0))), "where the chunks end"),
    (own(Condition, start=per_chunk(lambda chunk: np.negative(chunk, out=chunk))), "changes the samples"),
    (own(Condition, start=per_chunk(lambda chunk: np.where(chunk, chunk, np.nan))), "NaN"),
    (own(Condition, start=counting), "second time"),
    (own(Segmenter, start=per_chunk(lambda chunk: [(0, min(len(chunk), 50))]), longest=60), "chunks end"),
    (own(Segmenter, start=per_chunk(lambda chunk: [(0, len(chunk))])), "further back than Own's longest"),
    (own(Segmenter, start=per_chunk(lambda chunk: [(0.5, 1.5)])), "two whole numbers"),
    (own(Segmenter, start=per_chunk(lambda chunk: [(0, len(chunk) + 1)])), "end <= 4000"),
    (own(Segmenter, start=per_chunk(lambda chunk: chunk.fill(0))), "changes the samples"),
    (own(Segmenter), "must define start"),
    (own(Embedder, embed=lambda self, samples, rate: samples[:, 0]), "same number"),
    (own(Embedder, embed=lambda self, samples, rate: [np.nan]), "NaN"),
    (own(Embedder, embed=lambda self, samples, rate: samples.sort(axis=0) or samples[0]), "changes the"),
    (own(Embedder, embed=lambda self, samples, rate: np.random.default_rng().random(3)), "second time"),
    (own(Embedder), "must define embed"),
    (Blocks({2}), "cannot hold the argument"),
    (Levels, "takes a stage"),
]


@pytest.mark.parametrize(("stage", "reason"), FAULTY)
def test_the_check_names_a_fault(stage, reason):
    with pytest.raises(StreamSCDTError, match=reason):
        check_stage(stage)


def test_sound_stages_pass_the_check():
    for stage in (Levels(), Blocks(), Blocks(0.013)):
        assert check_stage(stage) is check_stage(stage, np.arange(500.0), rate=250) is None


def test_stages_that_do_not_suit_each_other_are_refused_or_warned_of():
    with pytest.warns(StreamSCDTWarning, match="PeakShape reads what Peaks measures"):
        Model.create(None, Preset(segment=stages.Heartbeats(), embed=stages.PeakShape()), 250, 1)
    with pytest.raises(StreamSCDTError, match="segment with 'heartbeats'"):
        Preset(segment=stages.Peaks(), embed=stages.BeatShape())
    with pytest.raises(StreamSCDTError, match="Levels gives a vector of its own"):
        Model.create(None, Preset(segment=Blocks(), embed=Levels()), 50, 1, method="paper")


def test_context_values_are_matched_by_name():
    beat = pack([Segment(np.zeros((2, 1)), 250, 0, 2, (0.25, 0.6, 0.7, 0.8))])
    (context,) = beat.with_contexts(stages.Heartbeats.measures, stages.PeakShape.needs).contexts
    known = {
        name: value for name, value in zip(stages.PeakShape.needs, context, strict=True) if value == value
    }
    assert known == {"interval": 0.6, "usual_interval": 0.8}
