"""Counting repetitions: teach one set of each lift by its name alone, then count a workout as it goes.

The sensor is simulated.
"""

import streamscdt
from streamscdt import simulate

model = streamscdt.Model.create(None, preset="reps", rate=50, channels=["x", "y", "z"])
for lift in ["curl", "squat", "press"]:
    one_set, _ = simulate.repetitions([lift], count=5, seed=1)
    print(f"Taught {lift}: found {len(model.learn(one_set, label=lift))} repetitions")

workout, _ = simulate.repetitions(["squat", "press", "curl"], count=6, seed=2)
stream, counts = model.stream(), dict.fromkeys(model.labels, 0)
for chunk in workout.chunks(5):
    for event in stream.push(chunk):
        if event.label is not None:
            counts[event.label] += 1
            print(f"{event.end:4.1f} s  {event.label} {counts[event.label]}")
print(", ".join(f"{count} of {lift}" for lift, count in counts.items()))
