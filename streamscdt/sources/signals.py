"""Tell what kind of signal each channel holds, and choose those that suit a preset."""

import math
import re

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.recording import Recording
from streamscdt.sources.text.names import words

KINDS = ("ecg", "pulse", "breath", "motion", "emg", "sound", "vibration")
OTHER = "other"
"""A known quantity that is none of the kinds, such as a temperature or a heart rate."""

# The first kind with a matching word wins, so that "ECG heart rate" and "pulse rate" are no waveforms.
_WORDS = {
    OTHER: r"hr|bpm|rr|ibi|hrv|spo|sao|temp|temperature|eda|gsr|eeg|eog|mag|magnet\w*|m[xyz]|mag[xyz]|compass"
    r"|orientation|quat\w*|q[wxyz]|barometer|altitude|latitude|longitude|humidity|lux|rpm|tacho\w*|battery",
    "ecg": r"e[ck]g[a-z]?|ml[i]{1,3}|mcl|av[rlf]|ii|iii",
    "pulse": r"ppg\w*|pleth\w*|pulse|bvp|abp|art|bp|ibp|pap|cvp|icp|aobp",
    "breath": r"resp\w*|rsp|breath\w*|airflow|nasal|thor|thorax|abdo?|abdomen|co|etco",
    "emg": r"s?emg",
    "sound": r"audio|mic|microphone|sound|pcg",
    "vibration": r"vib\w*",
    "motion": r"[ag][xyz]|acc[xyz]?|\w*accel\w*|gyr\w*|gravity|imu|rotation",
}
_RATE_OF = {"heart", "pulse", "resp", "respiration", "respiratory", "breath", "breathing"}
_LEAD = re.compile(r"(lead[ _]?)?(I|V[1-9]?R?)( ?[(\[].*)?|lead.*", re.IGNORECASE)
"""I and V also name a current and a voltage, so they count as ECG leads only in millivolts or microvolts."""
_UNITS = {
    OTHER: r"bpm|%|°c|°f|deg ?[cf]|[uμµ]t|gauss|[uμµ]s|rpm|lux|hpa",
    "pulse": r"mm ?hg",
    "breath": r"l/min|l/s|cm ?h2o",
    "motion": r"m?g|m/s(\^?2|²|/s)|(rad|deg|°)/s(ec)?|dps",
}
_ALSO_SUITS = {"vibration": {"motion"}, "motion": {"vibration"}}
"""Both come from accelerometers."""
_ONE_SENSOR_EACH = ("ecg", "pulse", "breath", "emg", "sound")
"""For these, a channel of unknown kind is more likely to harm than to help. A glove's flex sensor helps."""

_USUAL_RATES = {
    "motion": (0, 1000),
    "sound": (2000, math.inf),
    "vibration": (100, math.inf),
    "emg": (100, 10_000),
    "ecg": (50, 2500),
    "pulse": (10, 2000),
    "breath": (1, 2000),
}
"""The range of rates, in Hz, at which each kind is usually recorded. The commonest kinds come first."""

_WINDOW_SECONDS, _WINDOWS = 8, 8  # how much of a channel is looked at, to tell its kind from its samples
_LOWEST_RATE, _HIGHEST_RATE = 4, 5000  # in Hz; outside these, the samples are not looked at
_QRS_SHARE = 0.01
"""Of the power from 0.7 to 25 Hz, the share above 10 Hz that parts ECGs from pulse waves.

80 leads of the MIT-BIH databases had 0.034 or more, and 24 PPGs of the BIDMC data set 0.002 or less.
"""
_QRS_KURTOSIS = 4.0
"""The least kurtosis of an ECG above 10 Hz. Noise has 3, and the brief QRS complexes raise it."""
_BEAT_SECONDS, _EVEN_BEATS = 2, 0.3
"""Every stretch of this length holds a beat, whose steepest wave has this share of the others' or more."""
_ABOVE_ECG = 65
"""In Hz, and above the mains. Muscles and machines have more power up there than a heart has in all."""


def suitable_channels(recording: Recording, kind: str | None) -> list[str]:
    """The names of the channels that suit a kind of signal, for `Recording.select`.

    They are all of its channels if `kind` is None, or if nothing tells them apart.

    >>> suitable_channels(Recording(np.zeros((9, 3)), 125, ["II", "ABP", "RESP"]), "ecg")
    ['II']
    """
    if kind is None:
        return list(recording.channels)
    if kind not in KINDS:
        raise InputError(f"There is no kind of signal {kind!r}. Choose from {', '.join(KINDS)}.")
    suiting = {kind} | _ALSO_SUITS.get(kind, set())
    kinds = _named_kinds(recording)
    if suiting.isdisjoint(kinds) and (aside := recording._aside()):
        others = recording.select(aside)
        if found := [name for name, its in zip(aside, _named_kinds(others), strict=True) if its in suiting]:
            return found
    if kind in ("ecg", "pulse", "breath") and len(kinds) > 1:
        kinds = guess_kinds(recording)
    by_name = dict(zip(recording.channels, kinds, strict=True))
    suited = [name for name, its in by_name.items() if its in suiting]
    if kind == "pulse":  # a pressure line is the second choice where there is a PPG
        suited = [name for name in suited if re.search("ppg|pleth|bvp", name, re.IGNORECASE)] or suited
    if kind in _ONE_SENSOR_EACH and suited:
        # Numbered channels of one amplifier stay together, even if noise hides the beats in some.
        families = {tuple(words(name)) for name in suited}
        return [n for n, its in by_name.items() if n in suited or (not its and tuple(words(n)) in families)]
    return [name for name, its in by_name.items() if its in suiting or not its] or list(by_name)


def likely_kinds(recording: Recording, by_shape: bool = True) -> list[list[str]]:
    """The kinds of signal that a recording may hold, in tiers, the likeliest first.

    Names and units decide, or else the rate. With `by_shape`, so does the look of a heartbeat or a breath.

    >>> likely_kinds(Recording(np.zeros((9, 2)), 125, ["RESP", "II"]))
    [['ecg', 'breath'], []]
    """
    usual = [kind for kind, (low, high) in _USUAL_RATES.items() if low <= recording.rate < high]
    named = set(_named_kinds(recording))
    if aside := recording._aside():
        named.update(_named_kinds(recording.select(aside)))
    if {"x", "y", "z"} <= {word for name in recording.channels for word in words(name)} and None in named:
        named.add("motion")
    if told := [kind for kind in _USUAL_RATES if kind in named]:
        related = [one for kind in told for one in _ALSO_SUITS.get(kind, ()) if one not in told]
        fitting = [kind for kind in told + related if kind in usual]
        return [fitting, [kind for kind in told if kind not in usual]]
    # Unnamed channels in threes are usually the axes of a motion sensor, and other arrays are electrodes on
    # muscles. Their samples are not looked at, because a movement can resemble a pulse or a breath.
    count = len(recording.channels)
    shaped: set[str | None] = {"emg"} if count > 3 and count % 3 else set()
    if by_shape and count < 3:
        shaped = set(guess_kinds(recording))
    usual.sort(key=lambda kind: kind not in shaped or kind == "ecg")
    # An ECG rests between its beats, so the form of its events is no guide.
    return [["ecg"], usual] if "ecg" in shaped and "ecg" in usual else [usual]


def guess_kinds(recording: Recording) -> list[str | None]:
    """For each channel one of `KINDS`, `OTHER`, or None: by its name, else its unit, else its first minute.

    Only "ecg", "pulse" and "breath" are told from the samples, and a movement can pass for any of them.
    """
    kinds = _named_kinds(recording)
    if None in kinds and _LOWEST_RATE <= recording.rate <= _HIGHEST_RATE:
        size = round(_WINDOW_SECONDS * recording.rate)
        unknown = [name for name, kind in zip(recording.channels, kinds, strict=True) if kind is None]
        windows = [w for w, _ in zip(recording.select(unknown).chunks(size), range(_WINDOWS), strict=False)]
        shaped = (_by_shape([w[:, c] for w in windows], recording.rate) for c in range(len(unknown)))
        kinds = [kind or next(shaped) for kind in kinds]
    return kinds


def named_kind(name: str, unit: str = "") -> str | None:
    """The kind of signal that a channel's name or unit tells."""
    told = [*words(name), *re.findall(r"[^\W\d_]+", name.lower())]  # SpO2 is one word, and gyroZ two
    if "rate" in told and _RATE_OF.intersection(told):
        return OTHER
    by_unit = next((kind for kind, units in _UNITS.items() if re.fullmatch(units, unit.lower())), None)
    by_name = next((k for k, known in _WORDS.items() if any(re.fullmatch(known, w) for w in told)), None)
    if by_name is None and _LEAD.fullmatch(name) and unit.lower() in ("mv", "uv", "µv", "μv"):
        return "ecg"
    return OTHER if unit.lower() == "bpm" else by_name or by_unit


def _named_kinds(recording: Recording) -> list[str | None]:
    kinds = [named_kind(*pair) for pair in zip(recording.channels, recording.units, strict=True)]
    if "ecg" in kinds:  # beside another lead, I and V1 are leads whatever their unit
        pairs = zip(recording.channels, kinds, strict=True)
        return [kind or ("ecg" if _LEAD.fullmatch(name) else None) for name, kind in pairs]
    return kinds


def _by_shape(windows: list[Floats], rate: float) -> str | None:
    """An ECG has brief, steep waves. A pulse is smooth, and breathing is smooth and slow."""
    usable = [w for w in windows if len(w) >= 2 * rate and np.isfinite(w).all() and np.ptp(w)]
    if not usable:
        return None
    steep, kurtosis, slow, even, fast = np.median([_shape(window, rate) for window in usable], axis=0)
    if fast > 1:
        return None
    has_beats = steep > _QRS_SHARE and kurtosis > _QRS_KURTOSIS and even > _EVEN_BEATS
    if has_beats and rate >= _USUAL_RATES["ecg"][0]:
        return "ecg"
    return "breath" if slow > 0.8 else "pulse" if steep < _QRS_SHARE else None


def _shape(window: Floats, rate: float) -> tuple[float, ...]:
    """The share of power above 10 Hz, the kurtosis of that band, the share of power below 0.7 Hz, how even
    the steepest waves are, and the power above an ECG's over that within."""
    level = window - np.linspace(window[0], window[-1], len(window))  # so that its ends make no step
    spectrum = np.fft.rfft((level - level.mean()) / np.ptp(window))
    hertz = np.fft.rfftfreq(len(window), 1 / rate)
    power = np.abs(spectrum) ** 2 + 1e-30
    high, middle = (hertz >= 10) & (hertz < 25), (hertz >= 0.7) & (hertz < 25)
    steep = np.fft.irfft(spectrum * high) ** 2 + 1e-30
    tops = [part.max() ** 0.5 for part in np.array_split(steep, int(len(steep) / rate / _BEAT_SECONDS))]
    return (
        float(power[high].sum() / power[middle].sum()),
        float(np.mean(steep**2) / np.mean(steep) ** 2),
        float(power[hertz < 0.7].sum() / power[hertz < 25].sum()),
        float(min(tops) / max(tops)),
        float(power[hertz > _ABOVE_ECG].sum() / power[hertz < 25].sum()),
    )
