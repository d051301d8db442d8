"""What `streamscdt demo` shows. Every name in it comes from the model, through the real path."""

import sys
import time
from collections.abc import Iterator, Sequence

from typer import echo, secho, style

from streamscdt import simulate
from streamscdt.event import Event
from streamscdt.model.internals import warm_up
from streamscdt.model.model import Model
from streamscdt.stream import Stream

_KNOWN, _NEW = ("wave", "flick"), "knock"
_EXAMPLES = 3
_PERFORMED = ("wave", "flick", "wave", _NEW, "flick", _NEW, "wave", _NEW)
_CHUNK_ROWS = 5
_SPEED = 6  # times real time, where someone is watching
_PAGE_ROUNDS = 24
_COLUMNS = "  {:>7}   {:<10}  "
_NEXT = """
Next, with your own recordings, or with those that `streamscdt simulate` writes:
  streamscdt inspect waves.csv                                        # see how it is read
  streamscdt learn wrist.scdt waves.csv --preset motion --label wave  # teach: a few waves in a row
  streamscdt replay wrist.scdt session.csv                            # find and name its events
  streamscdt listen wrist.scdt "serial:///dev/ttyACM0?baud=115200"    # the same, live
`streamscdt presets` lists other signals. To teach by clicking on a page, try: streamscdt demo --serve"""


def _taught_model() -> Model:
    model = Model.create(None, "motion", simulate.RATE, simulate.CHANNELS)
    warm_up(model)
    lesson, labels = simulate.gestures(_KNOWN * _EXAMPLES, seed=1)
    lesson.name = "simulated lesson"
    model.learn(lesson, labels)
    return model


def on_terminal() -> None:
    with _taught_model() as model:
        echo(f"A simulated wrist sensor streams x, y and z at {simulate.RATE:g} Hz.")
        echo(f"The model knows '{_KNOWN[0]}' and '{_KNOWN[1]}', from {_EXAMPLES} examples each.\n")
        secho(_COLUMNS.format("time", "performed") + "streamscdt says", bold=True)
        stream = model.stream()
        for event, performed in _performance(stream):
            verdict = style(f"{event.label or 'unknown':<9}", "green" if event.label else "yellow", bold=True)
            why = f"confidence {event.confidence:.2f}" if event.label else "like nothing that it was taught"
            echo(_COLUMNS.format(f"{event.start:.1f} s", performed) + verdict + style(why, dim=True))
            if event.label is None and performed == _NEW:
                stream.teach(event, _NEW)
                secho(f"\n  Teaching that one as '{_NEW}'. The stream runs on.\n", fg="cyan")
    echo(_NEXT)


def _performance(stream: Stream) -> Iterator[tuple[Event, str]]:
    """Each event that the stream finds, and what the simulated wrist really did then."""
    sensor, labels = simulate.gestures(_PERFORMED, seed=2)
    for chunk in sensor.chunks(_CHUNK_ROWS):
        for event in stream.push(chunk):
            yield event, next((name for start, end, name in labels if start <= event.anchor <= end), "rest")
        if sys.stdout.isatty():
            time.sleep(_CHUNK_ROWS / simulate.RATE / _SPEED)


def on_page(address: str | None) -> None:
    from streamscdt.monitor.server import serve

    def tell(events: Sequence[Event], *_: object) -> None:
        for event in events:
            print(f"{event.start:7.1f} s  {event.label or 'unknown'}", flush=True)

    sensor, _ = simulate.gestures(_PERFORMED * _PAGE_ROUNDS, seed=2)
    with _taught_model() as model, serve(model, address) as monitor:
        print(f"The model knows '{_KNOWN[0]}' and '{_KNOWN[1]}'. A third gesture comes out as unknown:")
        print("click it on the page, name it, and watch the next one. Ctrl-C ends the demo.", flush=True)
        monitor.play([sensor], tell, speed=1.0, sensitivity=0.5)
    print(_NEXT.rpartition(" To teach")[0])
