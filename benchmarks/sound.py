"""Finding and naming spoken words at 16 kHz, beside librosa's log-mel bands alone."""

from functools import partial
from typing import Any

import librosa
import numpy as np
from scipy.signal import resample_poly

import streamscdt
from benchmarks.timing import best_seconds, row
from demos.paper.datasets import DATA
from streamscdt.common.arrays import Floats, Singles
from streamscdt.common.labels import Label
from streamscdt.sources.labels import read_labels
from streamscdt.stages import MelBands

_RATE, _TAKES = 16000, 3


def _taught(samples: Floats, labels: list[Label]) -> streamscdt.Model:
    names = sorted({label.name for label in labels})
    first = [label for name in names for label in [one for one in labels if one.name == name][:_TAKES]]
    model = streamscdt.Model.create(None, "sound", _RATE, 1)
    model.learn(streamscdt.Recording(samples, _RATE), first, partial_labels=True)
    return model


def _play(model: streamscdt.Model, samples: Floats) -> None:
    stream = model.stream()
    stream.push(samples)
    stream.flush()


def _log_mel_bands(samples: Singles) -> None:
    """With our frames and bands, and in librosa's own precision."""
    power = librosa.feature.melspectrogram(
        y=samples, sr=_RATE, n_fft=512, win_length=400, hop_length=160, n_mels=MelBands().bands
    )
    librosa.power_to_db(power)


def run() -> list[dict[str, Any]]:
    rows = []
    for path in sorted((DATA / "digits").glob("*.wav")):
        recording = streamscdt.read(path)
        samples = resample_poly(recording.samples[:, 0], _RATE, round(recording.rate))
        model = _taught(samples, read_labels(path.with_suffix(".labels.csv"), recording))
        rows.append(
            row(
                f"{recording.duration:.0f} s of words at 16 kHz ({path.stem}), {len(model)} examples",
                "librosa's log-mel bands",
                best_seconds(partial(_play, model, samples), 15),
                best_seconds(partial(_log_mel_bands, samples.astype(np.float32)), 15),
            )
        )
    return rows
