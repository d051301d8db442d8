"""The main job, on simulated data and with the core dependencies alone. .ci/elsewhere runs it too."""

import json

import numpy as np
import pytest

import streamscdt
from tests.helpers import run


@pytest.mark.parametrize(("kind", "preset"), [("heartbeats", "ecg"), ("gestures", "motion")])
def test_what_is_learnt_from_one_recording_is_named_in_another(kind, preset, tmp_path):
    model, first, second = (tmp_path / name for name in ("a.scdt", "first.csv", "second.csv"))
    run("simulate", kind, first, second)
    run("learn", model, first, "--preset", preset)
    events = [json.loads(line) for line in run("replay", model, second).stdout.splitlines()]
    header, *rows = (line.split(",") for line in second.with_suffix(".labels.csv").read_text().splitlines())
    truth = [row[header.index("label")] for row in rows]
    named = [event["label"] for event in events]
    assert len(set(truth)) > 1
    for label in set(truth):
        assert named.count(label) == pytest.approx(truth.count(label), abs=1, rel=0.2)


@pytest.mark.parametrize("name", ["SCDTClassifier", "NearestLocalSubspace", "NearestSubspace"])
def test_an_estimator_tells_bumps_from_dips(name):
    bumps = np.array([np.hanning(40) ** power for power in (1, 2, 3, 4)])
    fitted = getattr(streamscdt, name)().fit([*bumps[:3], *-bumps[:3]], ["bump"] * 3 + ["dip"] * 3)
    assert fitted.predict([-bumps[3], bumps[3]]).tolist() == ["dip", "bump"]
