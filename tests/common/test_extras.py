import sys
import tomllib

import pytest

from streamscdt import StreamSCDTError
from streamscdt.common.extras import PACKAGES, require
from tests.helpers import ROOT


def test_the_packages_are_those_of_each_extra():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    own = {
        name: " ".join(packages) for name, packages in extras.items() if name not in ("all", "docs", "test")
    }
    assert own == PACKAGES


def test_the_hint_names_the_running_python_and_never_asks_for_streamscdt(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my env/python")
    with pytest.raises(StreamSCDTError) as caught:
        require("no_such_module", "serial", "Listening")
    assert str(caught.value).endswith('"/my env/python" -m pip install "pyserial>=3.5"')
