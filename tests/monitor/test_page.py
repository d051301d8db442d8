"""The page as a person uses it, in Chromium."""

import json
import re

import numpy as np
import pytest

from streamscdt import BACKGROUND, Model, Recording
from tests.monitor.browsing import (
    choose_event,
    drag,
    expect,
    in_strip,
    open_whole,
    place_of,
    shown_classes,
    type_label,
    view,
)
from tests.monitor.rig import CRAWL, RATE, hums, moves, served, serving, until, written

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=\"document.title='ran'\">"


def test_from_an_empty_model_a_click_teaches_and_the_next_event_is_named(page, tmp_path):
    path, settings = tmp_path / "wrist.scdt", ("--preset", "motion", "--rate", 50, "--channels", "x,y,z")
    with serving("listen", path, "-", *settings) as (process, url):

        def perform(*kinds, seed):
            np.savetxt(process.stdin, moves(kinds, seed), "%.4f", ",")
            process.stdin.flush()
            return json.loads(process.stdout.readline())

        page.goto(url)
        expect(page.locator("#banner")).to_contain_text("Waiting for the first samples")
        choose_event(page, perform("", "wave", "", seed=0)["anchor"], head=12)
        expect(page.locator(".chip")).to_have_text("Unknown")
        type_label(page, "wave")
        with Model.open(path) as stored:
            assert stored.labels == ["wave"]

        page.keyboard.press("Escape")
        event = perform("wave", "", seed=1)
        assert event["label"] == "wave"
        expect(page.locator("#inspector-note")).to_contain_text(f"0:{event['start']:05.2f}")
        expect(page.locator(".chip")).to_have_text("wave")
        expect(page.locator("#evidence button.figure")).to_contain_text(["wave"])
        expect(page.locator(".bars .name").first).to_have_text("wave")
        assert perform("lift", "", "", seed=2)["label"] is None
        expect(page.locator(".chip")).to_have_text("Unknown")


def test_in_the_demo_naming_the_unknown_group_names_the_next_of_its_kind(page):
    with serving("demo") as (_, url):
        page.goto(url)
        expect(page.locator("#link")).to_have_text("Replaying")
        page.get_by_label("Speed").select_option("8")
        page.locator("#groups button").first.click()
        type_label(page, "knock")
        expect(page.locator(".class-head .name")).to_have_text(["wave", "flick", "knock"])
        until(
            lambda: "knock" in [one["label"] for one in page.request.get(f"{url}api/events").json()["events"]]
        )


def test_number_keys_arrows_background_and_undo(page, rig):
    rig.model.add(hums([20], seed=9), "low")
    rig.push(hums([70, 45, 100]))
    page.goto(rig.monitor.url)
    choose_event(page, 0.5)
    for key in ("1", "ArrowRight", "1", "ArrowRight", "0"):
        page.keyboard.press(key)
    expect(shown_classes(page)).to_have_text(["low", "Background"])
    assert [(one.time, one.label) for one in rig.model._store.records(after=1)] == [
        (0, "low"),
        (1, "low"),
        (2, BACKGROUND),
    ]
    page.keyboard.press("Control+z")
    expect(shown_classes(page)).to_have_text(["low"])
    page.locator("#undo").click()
    expect(page.locator(".class-head .note")).to_have_text("2")


def test_a_name_may_start_with_the_digit_of_a_class(page, rig):
    rig.model.add(hums([20], seed=9), "low")
    rig.model.add(hums([100], seed=9), "high")
    rig.push(hums([70, 45, 33, 57]))
    page.goto(rig.monitor.url)
    names = ["2 taps", "1", "50 Hz", "0.5 m"]
    for second, name in enumerate(names):
        choose_event(page, second + 0.5)
        page.keyboard.type(f"{name}\n")
        expect(shown_classes(page)).to_have_count(3 + second)
    assert list(rig.stored().values()) == ["low", "high", *names]


def test_a_whole_recording_is_scrolled_labelled_and_saved(page, rig, tmp_path):
    recording, file = written(tmp_path, hums([20] * 295 + [70] * 5)), tmp_path / "pump.labels.csv"
    file.write_text("start,end,label\n284,286,old\n288,290,wrong\n")
    with rig.playing([recording], CRAWL) as emitted:
        open_whole(page, rig.monitor.url)
        page.get_by_label("Position").fill("300")
        expect(page.locator("#clock")).to_have_text("5:00.0 / 5:00.0")
        drag(page, place_of(page, 295), place_of(page, 296.1))
        type_label(page, "high")
        expect(page.locator(".count")).to_contain_text(["high", "Unknown"])
        page.get_by_text("Accept names").click()

        page.mouse.click(*in_strip(page, 289))
        expect(page.locator(".chip")).to_have_text("wrong")
        page.keyboard.press("Delete")
        expect(page.locator("#labels-note")).to_have_text("3 labels, not saved")
        drag(page, in_strip(page, 285.98), in_strip(page, 287))
        expect(page.locator("#inspector-title")).to_have_text("Label")
        type_label(page, "low")
        page.get_by_text("Save labels").click()
        expect(page.locator("#toast")).to_contain_text("kept as pump.labels.csv.bak")
    times, names = (np.loadtxt(file, str, delimiter=",", skiprows=1, usecols=use) for use in ((0, 1), 2))
    np.testing.assert_allclose(times.astype(float), [[284, 287], [295, 296.1], [296.1, 300]], atol=0.05)
    assert (names.tolist(), rig.model.labels, emitted) == (["low", "high", "high"], ["high"], [])


def test_the_sensitivity_the_counts_and_the_least_confident_event(page, rig):
    rig.model.add(hums([20], seed=9), "low")
    rig.push(hums([20, 70, 20, 20]))
    page.goto(rig.monitor.url)
    expect(page.locator(".count")).to_have_text(["low345/min", "Unknown115/min"])
    page.get_by_text("Least confident", exact=True).click()
    expect(page.locator("#inspector-title")).to_have_text("Event")
    expect(page.locator(".chip")).to_have_text("low")  # a doubtful name, and not the unknown event
    page.locator(".count.unknown").click()
    expect(page.locator("#inspector-note")).to_contain_text("0:01.00")
    page.get_by_label("Sensitivity").fill("1")
    expect(page.locator(".chip")).to_have_text("low")
    expect(page.locator(".count")).to_have_text(["low460/min"])


def test_zoomed_out_tags_count_their_events_and_odd_ones_share_a_tile(page, rig):
    rig.push(hums([20] * 160 + list(range(30, 126, 6))))
    page.goto(rig.monitor.url)
    expect(page.locator("#groups button")).to_have_text(["160 events", "16 others"])
    until(lambda: view(page)["chosen"] and view(page)["end"])
    for _ in range(4):
        page.keyboard.press("-")
    script = """async () => {
        const [{ tagsOf }, { layOut }, { plotBox }] = await Promise.all(
            ["tags", "bands", "plot"].map(name => import(`/static/${name}.js`)));
        return tagsOf(plotBox(), layOut(plotBox())).map(({ crowd }) => crowd?.[0][1] ?? 1);
    }"""
    until(lambda: sum(page.evaluate(script)) == 176)
    assert len(page.evaluate(script)) < 12


def test_dragging_teaches_a_span(page, rig):
    rig.push(hums([20] * 8))
    page.goto(rig.monitor.url)
    drag(page, place_of(page, 2.4), place_of(page, 3.6))
    expect(page.locator("#inspector-title")).to_have_text("Marked span")
    type_label(page, "unusual noise 2")
    (example,) = rig.model.examples()
    assert (example.label, example.time) == ("unusual noise 2", pytest.approx(2.4, abs=0.05))
    expect(page.locator("#verdict")).to_contain_text("Stored as example")


def test_one_name_teaches_a_group_but_for_what_is_left_out(page, rig):
    rig.push(hums([20, 70, 20, 70, 20, 20]))
    page.goto(rig.monitor.url)
    expect(page.locator("#groups button")).to_have_text(["4 events", "2 events"])
    page.locator("#groups button").first.click()
    page.locator(".members button").nth(1).click()
    type_label(page, "low")
    assert [example.time for example in rig.model.examples()] == [0, 4, 5]
    expect(page.locator("#groups button")).to_have_text(["2 events"])


def test_the_model_is_put_right_renamed_and_forgotten(page, rig):
    for seed, (pitch, label) in enumerate([(20, "low"), (70, "high")] * 4 + [(20, "high")]):
        rig.model.add(hums([pitch], seed), label)
    page.goto(rig.monitor.url)
    expect(page.locator(".suspect")).to_contain_text("looks like “low”")
    page.locator(".suspect").get_by_text("Relabel").click()
    expect(page.locator(".class-head .note")).to_have_text(["5", "4"])
    expect(page.locator(".suspect")).to_have_count(0)

    page.get_by_label("Rename low").click()
    page.get_by_label("New name").fill("zoom")
    page.keyboard.press("Enter")
    expect(page.locator(".class-head")).to_have_text(["1zoom5", "2high4"])  # it keeps its key
    page.get_by_label("Example 2: high").click()
    page.locator("#verdict").get_by_text("Forget").click()
    expect(page.locator(".class-head .note")).to_have_text(["5", "3"])
    page.get_by_label("Forget zoom").click()
    expect(shown_classes(page)).to_have_text(["high"])
    assert rig.stored() == {4: "high", 6: "high", 8: "high"}


def test_a_failure_to_store_is_told_and_keeps_the_typing(page, rig):
    rig.push(np.concatenate([hums([20]), np.full((3 * RATE, 1), np.nan), hums([20])]))
    page.goto(rig.monitor.url)
    drag(page, place_of(page, 2), place_of(page, 3))
    page.get_by_label("New label").fill("gap")
    page.keyboard.press("Enter")
    expect(page.locator("#toast .failed")).to_be_visible()
    expect(page.get_by_label("New label")).to_have_value("gap")
    assert rig.stored() == {}


def test_markup_stays_text_and_nothing_comes_from_elsewhere(page):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    with served(Model.create(None, "vibration", RATE, [MARKUP])) as rig:
        rig.push(hums([20, 20]), source=MARKUP)
        rig.monitor.status(MARKUP, notice=MARKUP)
        page.goto(rig.monitor.url)
        choose_event(page, 0.5)
        page.keyboard.press("Enter")  # no letter starts this one
        type_label(page, MARKUP)
        for selector in (".chip", ".class-head .name", "#source-name", "#notice"):
            expect(page.locator(selector)).to_have_text(MARKUP)
        assert page.locator("img").count() == 1  # the logo
        assert page.title() != "ran"
        assert all(url.startswith(rig.monitor.url) and not url.endswith("/x") for url in requested)


def test_pausing_scrolling_back_and_choosing_a_stream(page, rig):
    rig.push(hums([20] * 60), source="left")
    rig.push(hums([70] * 3), source="right")
    page.goto(rig.monitor.url)
    page.mouse.move(*place_of(page, 55))
    page.keyboard.press("Space")
    expect(page.locator("#pause")).to_have_text("Go live")
    rig.push(hums([20] * 10), source="left")
    expect(page.locator("#clock")).to_have_text("1:00.0 / 1:10.0")
    page.mouse.wheel(0, -50_000)
    until(lambda: view(page)["end"] == view(page)["span"])
    page.locator("#pause").click()
    expect(page.locator("#clock")).to_have_text("1:10.0")
    page.get_by_label("Stream", exact=True).select_option("right")
    expect(page.locator("#clock")).to_have_text("0:03.0")
    expect(page.locator("#unknown-note")).to_have_text("3 events in 1 group")


def test_a_replay_seeks_and_changes_speed(page, rig):
    with rig.playing([Recording(hums([20] * 120), RATE, ["x"], name="pump.csv")], 0.01) as emitted:
        page.goto(rig.monitor.url)
        expect(page.locator("#link")).to_have_text("Replaying")
        page.locator("#pause").click()
        expect(page.locator("#link")).to_have_text("Paused")
        page.get_by_label("Position").fill("100")
        expect(page.locator("#unknown-note")).to_contain_text("60 events")
        expect(page.locator("#clock")).to_have_text("1:40.0 / 2:00.0")
        page.get_by_label("Speed").select_option("64")
        page.locator("#pause").click()
        expect(page.locator("#link")).to_have_text("Ended")
        assert emitted[-1].start == 119


def test_the_state_of_the_source_shows_and_the_page_reconnects(page, model, monkeypatch):
    monkeypatch.setenv("STREAMSCDT_TOKEN", "a-token-for-this-test")
    with served(model) as rig:
        signal = hums([20] * 3)
        signal[300:400] = np.nan
        rig.push(signal)
        rig.monitor.status("sensor", connected=False, lag=2.5)
        page.goto(rig.monitor.url)
        expect(page.locator("#link")).to_have_text("Source lost")
        expect(page.locator(".readouts dd")).to_have_text(["256 Hz", "1", "2.5 s"])
        expect(page.locator("#notice")).to_contain_text("hole")
        page.get_by_label("Dismiss").click()
        expect(page.locator("#notices")).to_be_hidden()
        port = rig.client.base_url.port
    expect(page.locator("#link")).to_have_text("Reconnecting")
    with served(model, f"127.0.0.1:{port}") as rig:
        rig.push(hums([70]), source="another")
        expect(page.locator("#source-name")).to_have_text("another")
        expect(page.locator("#link")).to_have_text(re.compile("Live|Silent"))
        expect(page.locator("#unknown-note")).to_have_text("1 event in 1 group")


def test_both_themes_draw_and_a_narrow_window_does_not_overflow(page, rig):
    rig.model.add(hums([20], seed=9), "a very long label " * 10)
    rig.push(hums([20, 70, 20]), source="a very long source " * 10)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(rig.monitor.url)
    expect(page.locator(".bars")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    # The mean brightness of the plot's solid pixels: traces, tags and grid.
    brightness = """() => {
        const { data } = plot.getContext("2d").getImageData(0, 0, plot.width, plot.height);
        const solid = data.filter((_, at) => at % 4 === 1 && data[at + 2] === 255);
        return solid.reduce((sum, green) => sum + green, 0) / (solid.length || 1);
    }"""
    light = until(lambda: page.evaluate(brightness))
    page.get_by_label("Light or dark").click()
    until(lambda: abs(page.evaluate(brightness) - light) > 20)
    expect(page.locator("header")).to_have_css("background-color", "rgb(20, 25, 32)")


def test_many_classes_do_not_push_the_drawings_out_of_sight(page, rig):
    for pitch in range(10, 120, 10):
        rig.model.add(hums([pitch]), str(pitch))
    rig.push(hums([20], seed=1))
    page.goto(rig.monitor.url)
    expect(page.locator(".bars .bar")).to_have_count(11)
    expect(page.locator("#evidence .figure").first).to_be_in_viewport(ratio=0.99)
