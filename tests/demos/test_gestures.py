import ast
import runpy

import pytest

import streamscdt
from streamscdt import simulate
from tests.cli.hearts import call
from tests.helpers import ROOT
from tests.sources.live.broker import program


def test_the_demo_names_gestures_learns_a_new_one_and_says_what_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = call("demo").stdout.splitlines()
    rows = [line.split()[2:4] for line in lines if line.split()[1:2] == ["s"]]
    assert [said for _, said in rows] == [
        "wave",
        "flick",
        "wave",
        "unknown",
        "flick",
        "knock",
        "wave",
        "knock",
    ]
    assert [done for done, said in rows if done != said] == ["knock"]
    assert any("streamscdt learn" in line for line in lines)
    assert not list(tmp_path.iterdir())


def test_live_classification(capsys):
    runpy.run_path(ROOT / "demos" / "live_classification.py")
    said = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert said == ["knock", "wave", "flick", "wave"]


def test_adding_a_label(capsys):
    runpy.run_path(ROOT / "demos" / "add_a_label.py")
    said = [line.split()[2] for line in capsys.readouterr().out.splitlines()[:-1]]
    assert said == ["unknown,", "wave", "unknown,", "wave", "knock"]


@pytest.mark.slow
def test_a_phone_switches_a_lamp(capsys):
    pytest.importorskip("paho.mqtt.client")
    program("mosquitto")
    runpy.run_path(ROOT / "demos" / "phone_switch.py")
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1] for line in lines if "my-phone" in line] == ["on", "off", "on", "off"]


@pytest.mark.parametrize("path", sorted((ROOT / "demos").rglob("*.py")), ids=lambda path: path.name)
def test_demos_use_only_public_names(path):
    public = {"streamscdt": streamscdt.__all__, "simulate": simulate.__all__}
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("streamscdt"):
            assert node.module == "streamscdt" and {name.name for name in node.names} <= {*streamscdt.__all__}
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in public:
            assert node.attr in public[node.value.id]
