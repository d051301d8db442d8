"""The documents' links lead somewhere, and their opening examples run."""

import re

import numpy as np
import pytest

from streamscdt import simulate
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_first_python_example_names_gestures(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed, (name, gestures) in enumerate([("lesson", "wave flick " * 2), ("session", "knock wave knock")]):
        samples, labels = simulate.session(gestures.split(), seed)
        table = np.c_[np.arange(len(samples)) / simulate.RATE, samples]
        np.savetxt(f"{name}.csv", table, "%.4f", ",", header="time,x,y,z", comments="")
        np.savetxt(f"{name}.labels.csv", labels, "%s", ",", header="start,end,label", comments="")
    exec(re.search(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)[1], {})
    assert re.findall("None|wave|knock", capsys.readouterr().out) == ["None", "wave", "knock"]


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("estimators.md", "['spike' 'rise']"),
        ("paper.md", "[ 0.  0.  2. -1.]"),
        ("vibration.md", "['running', 'running', 'running', None, None, None]"),
    ],
)
def test_an_example_that_needs_no_file(page, printed, capsys):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert capsys.readouterr().out.strip() == printed
