import re
import runpy
import sys

import pytest

from tests.helpers import ROOT, data


@pytest.fixture
def counts(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["replay_ecg.py", *map(str, arguments)])
        runpy.run_path(ROOT / "demos" / "replay_ecg.py")
        rows = re.findall(r"^ *(\d+) +(\w+)", capsys.readouterr().out, re.MULTILINE)
        return {label: int(count) for count, label in rows}

    return run


def test_a_named_record(counts):
    # The cardiologists marked 1,297 and 364 in this part.
    assert counts(data("beats/119.hea")) == pytest.approx({"N": 1297, "V": 364}, abs=3)


def test_the_bundled_record(counts):
    pytest.importorskip("sleepecg")
    found = counts()
    assert found["usual"] > found["unknown"] > 50
