from xml.etree import ElementTree

import numpy as np
import pytest

from streamscdt import Event, Recording
from streamscdt.outputs.plot import Envelope, Sketch, _figure, draw


@pytest.mark.parametrize("size", [1, 73, 5000])
def test_the_envelope_keeps_each_stretchs_extremes_however_it_is_fed(size):
    samples = np.random.default_rng(0).normal(size=(1200, 2))
    samples[300:305], samples[400:410] = np.nan, np.inf
    recording = Recording(samples, 10, start=50)
    envelope = Envelope(recording, 100, start=60, end=160)
    for index, chunk in enumerate(recording.chunks(size)):
        envelope.add(chunk, index * size)
    times, values = envelope.outline()
    stretches = np.where(np.isfinite(samples), samples, np.nan)[100:1100].reshape(100, 10, 2)
    extremes = np.stack([np.fmin.reduce(stretches, axis=1), np.fmax.reduce(stretches, axis=1)], axis=1)
    np.testing.assert_array_equal(np.sort(values.reshape(100, 2, 2), axis=1), extremes)
    assert times[::2].tolist() == list(range(60, 160))


def test_a_plot_shows_labels_as_text_even_on_flat_or_missing_signal(tmp_path):
    pytest.importorskip("matplotlib")
    samples = np.c_[np.sin(np.arange(500)), np.zeros(500), np.full(500, np.nan)]
    sketch = Sketch(Recording(samples, 10, ["$x$", "y", "z"]), "a.csv")
    labels = [r"$\frac$", "_hidden", "<b>", None]
    sketch.add(samples, [Event(9 * i, 9 * i + 2, 9 * i + 1, 0, x, x, 1, 1, "") for i, x in enumerate(labels)])
    draw([sketch], tmp_path / "p.svg")
    texts = set(ElementTree.parse(tmp_path / "p.svg").getroot().itertext())
    assert {"a.csv: 4 events", "$x$", r"$\frac$ (1)", "_hidden (1)", "<b> (1)", "? unknown (1)"} <= texts


def test_the_trend_follows_the_confidence_of_all_labels_in_time():
    pytest.importorskip("matplotlib")
    sketch = Sketch(Recording(np.zeros((160, 1)), 10), "a.csv")
    sketch.add(
        np.zeros((160, 1)), [Event(t, t, t, t, "ab"[t % 2], None, 1 - t / 16, 1, "") for t in range(16)]
    )
    (line,) = _figure([sketch]).axes[-1].lines
    assert line.get_xydata().tolist() == [[3.5, 1 - 3.5 / 16], [11.5, 1 - 11.5 / 16]]
