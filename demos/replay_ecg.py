"""Replay of a real ECG: learn its first part, then stream the rest and count the beats by name.

    python demos/replay_ecg.py [RECORD.hea]

A WFDB record needs its labels beside it, as in the MIT-BIH Arrhythmia Database. With no record, this takes
sleepecg's five minutes of ECG. They have no labels, so the beats of a quiet stretch are taught as "usual".
"""

import sys
from collections import Counter

import streamscdt


def lesson_and_rest(arguments: list[str]) -> tuple[streamscdt.Model, streamscdt.Recording, float]:
    """A model that has learnt the first part, what is left to replay, and the time at which that starts."""
    if arguments:
        lesson = streamscdt.read(arguments[0], channels=[0], end=300)
        model = streamscdt.Model.create(None, "ecg", lesson.rate, lesson.channels)
        model.learn(lesson)
        return model, streamscdt.read(arguments[0], channels=[0], start=300), 300
    try:
        from sleepecg import get_toy_ecg
    except ImportError:
        sys.exit(f"Name a WFDB record, or get a sample ECG with: {sys.executable} -m pip install sleepecg")
    samples, rate = get_toy_ecg()
    model = streamscdt.Model.create(None, "ecg", rate, channels=1)
    model.learn(streamscdt.Recording(samples[: 12 * rate], rate), label="usual")
    return model, streamscdt.Recording(samples[12 * rate :], rate), 12


try:
    model, rest, start = lesson_and_rest(sys.argv[1:])
except streamscdt.StreamSCDTError as error:
    sys.exit(f"Error: {error}")

stream = model.stream(start=start)
beats = [beat for chunk in rest.chunks(round(rest.rate / 10)) for beat in stream.push(chunk)] + stream.flush()

print(f"Learnt {len(model)} beats from the first {start} s, and found {len(beats)} in the rest:")
for label, count in Counter(beat.label for beat in beats).most_common():
    first = next(beat.anchor for beat in beats if beat.label == label)
    print(f"{count:6d}  {label or 'unknown':8}  the first at {first:.2f} s")
