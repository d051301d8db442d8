"""Files of the kinds that users of other tools have reported trouble with."""

import json

import numpy as np
import pytest

from streamscdt.sources.labels import read_labels
from tests.helpers import data
from tests.sources.recordings import read_noting

RECORDINGS = """vbr_no_header.mp3 appended.mp3 labchart.mat late_stream.xdf two_clocks.xdf numeric_markers.xdf
sub-01_task-rest_physio.tsv.gz phyphox.zip walk.a1b2.json labview_multi.lvm yost_chiptime.txt"""
LABELS = """raven_species.txt raven_begin_file.txt boris_tabular.tsv boris_tabular_new.tsv words.TextGrid
elan_export.txt bids_na_events.tsv bids_stim_events.tsv bids_offset_events.tsv"""


@pytest.mark.parametrize("name", RECORDINGS.split() + LABELS.split())
def test_the_right_values(name):
    folder = data("field_reports")
    right = json.loads((folder / "expected.json").read_text())[name]["right"]
    file, labels = ("words.flac", folder / name) if name in LABELS else (name, None)
    recording, _ = read_noting(folder / file, channels="ECG" if file.endswith(".xdf") else None)
    if "labels" in right:
        found = read_labels(labels, recording)
        assert [label.name for label in found] == [label[2] for label in right["labels"]]
        times = [label[:2] for label in right["labels"]]
        np.testing.assert_allclose([label[:2] for label in found], times, atol=1e-3)
    if "samples" in right:
        assert recording.rate == pytest.approx(right["rate"], rel=1e-4)
        assert len(recording.samples) == pytest.approx(
            right["samples"], abs=right.get("samples_tolerance", 0)
        )
    if "channels" in right:
        assert right["channels"] in (recording.channels, len(recording.channels))
    if "first_sample" in right:
        np.testing.assert_allclose(recording.samples[0], right["first_sample"], atol=1e-3)
