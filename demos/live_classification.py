"""Live classification: push samples as they arrive, and get each gesture back with its name.

The sensor here is simulated. For a real one, push the chunks that `streamscdt.listen` yields.
"""

import streamscdt
from streamscdt import simulate

lesson, labels = simulate.gestures(["wave", "flick", "knock"] * 3, seed=1)
model = streamscdt.Model.create(None, preset="motion", rate=50, channels=["x", "y", "z"])
model.learn(lesson, labels)

sensor, _ = simulate.gestures(["knock", "wave", "flick", "wave"], seed=2)
stream = model.stream()
for chunk in sensor.chunks(5):  # a tenth of a second at a time
    for event in stream.push(chunk):
        print(f"{event.label} from {event.start:.1f} to {event.end:.1f} s, decided at {event.emitted:.1f} s")
