"""The warning bar in Chromium, while real sources drop out and return."""

import re
import sys
import threading
from contextlib import contextmanager

import pytest

from tests.monitor.browsing import expect
from tests.monitor.rig import RATE, hums, serving
from tests.sources.live.broker import Broker
from tests.sources.live.phone import post
from tests.sources.live.test_transports import plug_in

pytestmark = pytest.mark.slow

OUTAGE = re.compile("no samples arrive|Cannot connect|Lost the connection")
EIGHTH_OF_A_SECOND = "".join(f"{value:.4f}\n" for value in hums([24])[: RATE // 8, 0]).encode()


@contextmanager
def sending(send):
    done = threading.Event()

    def run():
        while not done.wait(1 / 8):
            send(EIGHTH_OF_A_SECOND)

    (thread := threading.Thread(target=run)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def drops_out_and_returns(page, url, plugged_in):
    page.goto(url)
    with plugged_in() as send, sending(send):
        expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator("#link")).to_have_text(re.compile("Source lost|Silent"))
    expect(page.locator("#notices")).to_be_visible()
    expect(page.locator("#notice")).to_have_text(OUTAGE)
    with plugged_in() as send, sending(send):
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.locator("#notices")).not_to_have_text(OUTAGE)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a pseudo-terminal")
def test_serial(page, model, tmp_path):
    pytest.importorskip("serial")
    boards = [plug_in(link := tmp_path / "ttyACM0")]

    @contextmanager
    def plugged_in():
        with boards.pop() if boards else plug_in(link) as board:
            yield lambda lines: (board.write(lines), board.flush())
            link.unlink()

    with serving("listen", model.path, f"serial://{link}") as (_, url):
        drops_out_and_returns(page, url, plugged_in)


def test_mqtt(page, model, tmp_path):
    broker = Broker(tmp_path)

    @contextmanager
    def plugged_in():
        with broker, broker.publisher() as publish:
            yield lambda lines: publish("pump", lines)

    with serving("listen", model.path, f"mqtt://127.0.0.1:{broker.port}/pump") as (_, url):
        drops_out_and_returns(page, url, plugged_in)


def test_http(page, model):
    @contextmanager
    def plugged_in():
        yield lambda lines: post(address, lines)

    with serving("listen", model.path, "http://127.0.0.1:0") as (process, url):
        address = next(filter(None, (re.search(r"Listening to (\S+)\.", line) for line in process.stderr)))[1]
        drops_out_and_returns(page, url, plugged_in)
