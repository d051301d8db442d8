"""The manual's links lead somewhere, its commands run as printed, and so do the examples in docstrings."""

import doctest
import inspect
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import streamscdt
from streamscdt import recipes, simulate, stages
from tests.helpers import ROOT

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in (streamscdt, stages, simulate)
    for name in module.__all__
    if callable(thing := getattr(module, name))
}


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.+)", text_of(page), re.MULTILINE)
    entries = re.findall(r"^::: (.+)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings} | {*entries}


@pytest.mark.parametrize("page", [*sorted(ROOT.glob("*.md")), *MANUAL], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page_and_preset():
    names = [f"(docs/{page.name})" for page in MANUAL] + [f"`{name}`" for name in recipes.NAMES]
    assert [name for name in names if name not in text_of("README.md")] == []


def test_the_reference_has_every_public_name():
    entries = anchors("docs/python.md") | anchors("docs/stages.md")
    assert [name for name in PUBLIC if not {name, name.rpartition(".")[0]} & entries] == []


def test_one_version_stands_everywhere():
    assert f"\nversion: {streamscdt.__version__}\n" in text_of("CITATION.cff")
    assert re.search("## (.+)", text_of("CHANGELOG.md"))[1] == streamscdt.__version__


RETURNED = ("Change", "Chunk", "ClassCheck", "Events", "Example", "Label", "Listener", "Score")
"""Users do not make these types themselves."""


@pytest.mark.parametrize("name", [name for name in PUBLIC if name.rpartition(".")[2] not in RETURNED])
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stages, "_registered", dict(stages._registered))
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, inspect.getmodule(PUBLIC[name])):
        runner.run(test)
    assert runner.tries and not runner.failures


def shell(script):
    """What a terminal shows. A command that serves the page is stopped, as by Ctrl-C, once it is up."""
    serves = "--serve" in script
    command = f'{"exec" if serves else ""} "{sys.executable}" -m streamscdt "$@"'
    script = f"set -eo pipefail; streamscdt() {{ {command}; }}\n{script}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(["bash", "-c", script], **pipes) as process:
        if serves:
            assert any("http://127.0.0.1:" in line for line in process.stdout)
            process.send_signal(signal.SIGINT)
        shown = process.stdout.read()
    assert process.returncode in (0, 128 + signal.SIGINT if serves else 0) and "Traceback" not in shown, shown
    return shown


def agrees(quoted, printed):
    """Words and counts must be equal. Decimal numbers may move a little, and so may the nearest far class."""
    (words, numbers), (other_words, other_numbers) = (
        (re.sub(r"\d+\.\d+|nearest is \w+", "#", line).split(), [*map(float, re.findall(r"\d+\.\d+", line))])
        for line in (quoted, printed)
    )
    return words == other_words and numbers == pytest.approx(other_numbers, rel=0.05, abs=0.4)


def walkthroughs():
    yield pytest.param(text_of("README.md").partition("activate")[2], id="readme")
    yield pytest.param(text_of("docs/index.md"), id="tutorial")
    yield pytest.param(text_of("docs/stages.md"), id="own stage")
    yield pytest.param(text_of("docs/paper.md").partition("## The classifier")[0], id="transform")
    yield pytest.param(text_of("docs/service.md"), id="service")
    for task in text_of("docs/tasks.md").split("\n## ")[1:]:
        yield pytest.param(task, id=task.partition("\n")[0])


@pytest.mark.skipif(os.name != "posix", reason="the commands are written for a POSIX shell")
@pytest.mark.parametrize("text", list(walkthroughs()))
def test_it_runs_as_printed(text, tmp_path, monkeypatch):
    """A `text` block holds lines, in order, that the block before it prints."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    shown = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "sh":
            shown = shell(block)
        elif language == "python":
            shown = subprocess.check_output([sys.executable, "-c", block], text=True)
        elif language == "toml" and block.startswith("# "):
            Path(block.split()[1]).write_text(block, encoding="utf-8")
        elif language == "text":
            lines = iter(shown.splitlines())
            for quoted in block.splitlines():
                assert any(agrees(quoted, printed) for printed in lines), f"{quoted}\nis not in\n{shown}"
    assert shown
