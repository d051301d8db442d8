"""What the page asks for, with each preset behind it."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from streamscdt import Model, Preset, recipes
from streamscdt.stages import Steady
from tests.monitor.rig import served
from tests.signals import simulated


@pytest.mark.parametrize("name", recipes.NAMES)
def test_unknown_events_are_grouped_taught_explained_and_drawn(name):
    recording, labels = simulated(Preset.load(name), 1)

    def truth(event):
        overlap, label = max(
            (min(event["end"], end) - max(event["start"], start), its) for start, end, its in labels
        )
        return label if overlap >= 0 else None

    with served(Model.create(None, name, recording.rate, recording.channels)) as rig:
        for chunk in np.array_split(recording.samples, 20):
            rig.push(chunk)
        groups = [group["events"] for group in rig.get("groups")["groups"]]
        truths = [Counter(map(truth, group)) for group in groups]
        assert sum(max(counts.values()) for counts in truths) >= 0.8 * sum(map(len, groups))
        assert len(groups) <= sum(map(len, groups)) / 2

        rig.post("teach", events=[event["id"] for event in groups[0][:3]], label="first")
        event = rig.get(f"events/{groups[0][0]['id']}")
        assert (event["label_now"], event["why"]["nearest"]) == ("first", "first")
        rig.post("teach", start=groups[-1][-1]["start"], end=groups[-1][-1]["end"], label="dragged")
        assert rig.model.labels == ["dragged", "first"]
        assert {one["label"] for one in rig.get("examples")["examples"]} == {"dragged", "first"}
        rig.post("undo")
        assert rig.model.labels == ["first"] and rig.get("suspects")["examples"] == []

        frame = rig.frame(span=20, start=event["start"] - 1, conditioned=True, spectrogram=True)
        assert frame["events"] and frame["picture"]["rows"]


def test_the_page_shows_the_steady_label_of_a_window_that_was_overruled():
    noise = np.random.default_rng(0).normal(0, 0.01, (2000, 3))
    model = Model.create(None, replace(Preset.load("activity"), smooth=Steady(delay=10)), 50, 3)
    model.add(noise + np.eye(3)[0], "standing")
    jolted = noise[::-1] + np.eye(3)[0]
    jolted[1000:1020] += 5
    with served(model) as rig:
        rig.push(jolted)
        assert {event["label_now"] for event in rig.get("events")["events"]} == {"standing"}
        model.add(noise + np.eye(3)[2], "lying")
        assert None in {event["label_now"] for event in rig.get("events")["events"]}
