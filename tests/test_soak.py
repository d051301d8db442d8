"""A short run of the soak test in benchmarks/."""

import sys

import pytest

from benchmarks.soak import soak


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_restarts_dropouts_and_teaching_lose_nothing_and_leak_nothing(tmp_path):
    result = soak(tmp_path, hours=10, minutes=3)
    assert result.gestures == result.logged_once == result.log_lines == 24
    assert result.samples_recorded == result.samples_sent
    assert len(list(tmp_path.glob("events-*"))) == 2
    assert result.readings[-1].open_files <= result.readings[0].open_files
    assert '"label": "knock"' in max(tmp_path.glob("events-*")).read_text()
