"""Teaching in Chromium: a name goes where it was meant to, and the page says what happened."""

import numpy as np
import pytest

from streamscdt import BACKGROUND, Model, simulate
from tests.monitor.browsing import choose_event, drag, expect, place_of, shown_classes, told, type_label
from tests.monitor.rig import hums, moves, served, until

pytestmark = pytest.mark.slow

# Notes the seconds and the loudest sample of whatever the page plays.
LISTENER = """
    window.played = [];
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (when) {
        const peak = this.buffer.getChannelData(0).reduce((most, value) => Math.max(most, Math.abs(value)));
        played.push([this.buffer.duration / this.playbackRate.value, peak]);
        start.call(this, when);
    };
"""


def shows_latest(page, second):
    expect(page.locator("#inspector-title")).to_have_text("Latest event")
    expect(page.locator("#inspector-note")).to_contain_text(f"0:0{second}.00")


def test_each_typed_name_goes_to_the_latest_event_and_a_second_one_is_a_relabelling(page, rig):
    page.goto(rig.monitor.url)
    for second, (pitch, name) in enumerate([(20, "wave"), (70, "flick"), (45, "knock"), (100, "tap")]):
        rig.push(hums([pitch]))
        shows_latest(page, second)
        if name == "knock":  # the card moves on from a clicked event too
            choose_event(page, second + 0.5)
        type_label(page, name)
        told(page, f"Stored 1 example of “{name}”")
    shows_latest(page, 3)
    type_label(page, "clap")
    told(page, "Relabelled from “tap” to “clap”")
    assert list(rig.stored().values()) == ["wave", "flick", "knock", "clap"]


def test_typed_names_find_their_class_and_a_doubtful_background_is_told(page, rig):
    rig.model.add(hums([20], seed=9), "wave")
    rig.push(hums([70, 20]))
    page.goto(rig.monitor.url)
    choose_event(page, 0.5)
    page.keyboard.type("Unknown\n")
    told(page, "cannot be a name")
    page.keyboard.type("Wave\n")
    told(page, "Stored 1 example of “wave”")
    choose_event(page, 1.5)
    page.keyboard.type("Background\n")
    expect(page.locator("#toast .warning")).to_contain_text("took this for “wave”")
    assert list(rig.stored().values()) == ["wave", "wave", BACKGROUND]


def test_a_dragged_span_replaces_a_badly_cut_example_and_an_overlong_one_is_told(page):
    with served(Model.create(None, "motion", 50, 3)) as rig:
        rig.push(moves(["", "wave", "wave", "wave", "wave", ""]))
        for start, end in ((5.5, 6.5), (9.5, 10.5), (13.5, 14.5), (17.9, 18.2)):
            rig.post("teach", start=start, end=end, label="wave")
        page.goto(rig.monitor.url)
        drag(page, place_of(page, 17.5, head=24), place_of(page, 18.5))
        type_label(page, "wave")
        told(page, "in the place of 1 earlier one")
        assert [one.time for one in rig.model.examples()] == pytest.approx([5.5, 9.5, 13.5, 17.5], abs=0.1)
        drag(page, place_of(page, 16), place_of(page, 20))
        type_label(page, "wave")
        expect(page.locator("#toast .warning")).to_contain_text("cut it shorter")
        assert len(rig.model) == 4


def test_a_digit_is_the_key_of_its_own_class_and_a_reload_changes_no_key(page, rig):
    for pitch, name in enumerate(["gone", "hum", "0", "7"], 2):
        rig.model.add(hums([10 * pitch]), name)
    rig.push(hums([100, 120]))
    page.goto(rig.monitor.url)
    page.get_by_label("Forget gone").click()
    for _ in range(2):
        expect(page.locator("#choices button")).to_have_text(["2hum", "77", "00", "Background"])
        page.reload()
    choose_event(page, 0.5)
    for key in ("7", "ArrowRight", "0", "Escape"):
        page.keyboard.press(key)
    until(lambda: list(rig.stored().values())[3:] == ["7", "0"])


def test_a_double_click_forgets_one_class_and_undo_tells_of_other_programs(page, rig):
    for seed, (pitch, label) in enumerate([(20, "low")] * 3 + [(70, "high")] * 3 + [(45, "rare")]):
        rig.model.add(hums([pitch], seed), label)
    page.goto(rig.monitor.url)
    expect(page.locator(".check")).to_contain_text(["Recall 100%", "Recall 100%", "Needs more examples"])
    page.get_by_label("Forget low").dblclick(delay=150)
    expect(shown_classes(page)).to_have_text(["high", "rare"])
    told(page, "Forgot “low”")
    with Model.open(rig.model.path) as other:
        other.undo()
    page.locator("#undo").click()
    told(page, "Another program has already undone")
    page.locator("#undo").click()
    told(page, "Undone: Stored 1 example (rare 1)")
    assert rig.model.labels == ["high", "low"]


def test_an_event_a_group_an_example_and_a_span_are_played(page):
    recording, _ = simulate.sounds(["whistle"] * 4)
    page.add_init_script(LISTENER)

    def hears(*seconds):
        until(lambda: page.evaluate("played.length") == len(seconds))
        expect(page.locator("#play")).to_have_text("Play")
        np.testing.assert_allclose(
            page.evaluate("played.splice(0)"), [(one, 0.5) for one in seconds], atol=0.02
        )

    with served(Model.create(None, "sound", recording.rate, 1)) as rig:
        events = rig.push(recording.samples)
        lengths = [event.end - event.start for event in events]
        page.goto(rig.monitor.url)
        choose_event(page, events[0].anchor, head=recording.duration)
        page.keyboard.press("Shift+Space")
        hears(lengths[0])
        page.locator("#groups button").first.click()
        page.locator("#play").click()
        members = [one["end"] - one["start"] for one in rig.get("groups")["groups"][0]["events"]]
        assert len(members) > 1
        hears(*members)
        page.get_by_label("Play the event at").last.click()
        hears(members[-1])
        drag(page, place_of(page, 1), place_of(page, 1.4))
        page.locator("#play").click()
        hears(0.4)
        rig.post("teach", events=rig.ids()[1:2], label="whistle")
        page.get_by_label("Example 1: whistle").click()
        page.locator("#play").click()
        hears(lengths[1])


def test_on_a_phone_a_taps_result_and_all_counts_show_and_targets_fit_a_finger(page, rig):
    for pitch in range(10, 90, 10):
        rig.model.add(hums([pitch]), f"{pitch} hertz")
    rig.push(hums(range(10, 90, 10), seed=1))
    page.set_viewport_size({"width": 375, "height": 667})
    page.goto(rig.monitor.url)
    expect(page.locator(".count")).to_have_count(8)
    assert page.evaluate("counts.scrollHeight <= counts.clientHeight")
    choose_event(page, 6.5)
    expect(page.locator(".chip")).to_be_in_viewport(ratio=1)
    plot, card = (page.locator(part).bounding_box() for part in ("#plot", "#inspector"))
    assert plot["y"] >= 0 and plot["y"] + plot["height"] <= card["y"] + 1
    page.get_by_label("Example 8: 80 hertz").click()
    expect(page.locator("#inspector-title")).to_have_text("Example #8")
    expect(page.locator(".chip")).to_be_in_viewport(ratio=1)
    pen, bin_ = (page.get_by_label(f"{verb} 80 hertz").bounding_box() for verb in ("Rename", "Forget"))
    assert min(pen["width"], pen["height"], bin_["width"]) >= 44
    assert bin_["x"] - pen["x"] - pen["width"] >= 8
