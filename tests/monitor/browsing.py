"""What a person does on the page, for the tests in Chromium."""

import pytest

from tests.monitor.rig import until

expect = pytest.importorskip("playwright.sync_api").expect


def view(page):
    return page.evaluate("import('/static/view.js').then(module => module.view)")


def place_of(page, time, head=0):
    """Where a time lies on the screen, once the plot has come to rest with the samples up to `head`."""
    script = """async ([time, head]) => {
        const [{ plotBox, canvas }, { state }, { view }] = await Promise.all(
            ["plot", "state", "view"].map(name => import(`/static/${name}.js`)));
        const stream = state.frame?.stream, box = plotBox(), { x, y } = canvas.getBoundingClientRect();
        const rests = stream?.end > Math.max(time, head - 0.01) && view.chosen && view.end !== null
            && state.frame.events.length
            && (!view.following || view.end === Math.max(stream.end, stream.start + view.span));
        return rests && [x + box.x(time), y + (box.top + box.bottom) / 2];
    }"""
    return until(lambda: page.evaluate(script, [time, head]))


def choose_event(page, time, head=0):
    expect(page.locator("#naming")).to_be_visible()
    page.mouse.click(*place_of(page, time, head))
    expect(page.locator("#inspector-title")).to_have_text("Event")


def type_label(page, label):
    """Straight after a click, as people do."""
    expect(page.locator("#naming")).to_be_visible()
    page.keyboard.type(f"{label}\n")
    expect(page.locator("#choices")).to_contain_text(label)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def shown_classes(page):
    return page.locator(".class-head .name")


def in_strip(page, time):
    """Where a time lies in the strip of labels."""
    x, plot = place_of(page, time)[0], page.locator("#plot").bounding_box()
    return x, plot["y"] + plot["height"] - 36


def open_whole(page, url):
    page.goto(url)
    page.locator("#whole").click()
    expect(page.locator("#link")).to_have_text("All searched")


def told(page, words):
    expect(page.locator("#toast")).to_contain_text(words)
