"""Adding a label: start with an empty model, and name each unknown gesture while the stream runs.

The sensor is simulated, and so is the person who answers.
"""

import streamscdt
from streamscdt import simulate

sensor, performed = simulate.gestures(["wave", "wave", "knock", "wave", "knock"], seed=3)


def ask(event: streamscdt.Event) -> str:
    return next(name for start, end, name in performed if start <= event.anchor <= end)


model = streamscdt.Model.create(None, preset="motion", rate=50, channels=["x", "y", "z"])
stream = model.stream()
for chunk in sensor.chunks(5):
    for event in stream.push(chunk):
        if event.label is None:
            stream.teach(event, name := ask(event))
            print(f"{event.start:4.1f} s  unknown, now taught as {name}")
        else:
            print(f"{event.start:4.1f} s  {event.label}")
print(f"The model holds {len(model)} examples: {', '.join(model.labels)}")
