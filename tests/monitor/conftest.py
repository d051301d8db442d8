import shutil

import pytest

from streamscdt import Model
from tests.monitor.rig import PATIENCE, RATE, served

QUIET = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
)


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("STREAMSCDT_TOKEN", raising=False)


@pytest.fixture
def model(tmp_path):
    with Model.create(tmp_path / "pump.scdt", preset="vibration", rate=RATE, channels=["x"]) as model:
        yield model


@pytest.fixture
def rig(model):
    with served(model) as rig:
        yield rig


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=PATIENCE * 1000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=QUIET.split())
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """Fails its test if a script throws."""
    page, errors = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(PATIENCE * 1000)
    page.on("pageerror", lambda error: errors.append(error.stack))
    yield page
    page.close()
    assert errors == []
