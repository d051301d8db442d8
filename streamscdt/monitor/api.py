"""What the HTTP API does. docs/http-api.md describes it."""

import base64
import math
import secrets

import numpy as np

from streamscdt.errors import InputError
from streamscdt.model.model import Model
from streamscdt.monitor.asking import Asked
from streamscdt.monitor.board import Board, Link, MissingError
from streamscdt.monitor.drawing import envelope
from streamscdt.monitor.player import Player
from streamscdt.monitor.reports import Json, Reports
from streamscdt.monitor.teacher import Teacher
from streamscdt.monitor.track import Entry, Track

MAX_LISTED = 1000
MAX_VALUES = 250_000
MAX_LANES = 12
FRAME_FIELDS = ("source", "start", "span", "columns", "lane", "roster")


class Api:
    """Its methods may block, so they run beside the event loop."""

    def __init__(self, model: Model, board: Board) -> None:
        self._model, self._board = model, board
        self._teacher, self._reports = Teacher(model), Reports(model)
        self._run = secrets.token_hex(4)  # tells the page when another process has taken the address
        self.player: Player | None = None

    def streams(self, _: Asked) -> Json:
        shared = self._board.shared_link()
        return {"streams": [self._state(track, shared) for track in self._board.tracks()]}

    def samples(self, asked: Asked) -> Json:
        track = self._board.track(asked.text("source"))
        start, end = asked.number("start"), asked.number("end")
        end = track.extent()[1] if end is None else end
        time, samples = track.read(end - 1 if start is None else start, end)
        if samples.size > MAX_VALUES:
            raise InputError(f"That is {samples.size:,} values; ask for at most {MAX_VALUES:,} at a time.")
        rows = np.where(np.isfinite(samples), samples, np.array(None)).tolist()
        return {"start": time, "rate": track.rate, "channels": self._model.channels, "samples": rows}

    def events(self, asked: Asked) -> Json:
        after, entries = asked.number("after"), self._entries(asked)
        if after is None:
            return {"events": self._reports.events(entries[-MAX_LISTED:])}
        return {"events": self._reports.events([one for one in entries if one.id > after][:MAX_LISTED])}

    def event(self, _: Asked, id: int) -> Json:
        return self._reports.explained_event(*self._board.entries([id]))

    def groups(self, asked: Asked) -> Json:
        return {"groups": self._reports.groups(self._entries(asked)[-4 * MAX_LISTED :])}

    def model(self, _: Asked) -> Json:
        return self._reports.model() | {"undo": self._teacher.undoable}

    def examples(self, asked: Asked) -> Json:
        limit = asked.number("limit")
        if limit is not None and not 1 <= limit <= MAX_LISTED:
            raise InputError(f"The limit is from 1 to {MAX_LISTED}.")
        label = None if asked.text("label") is None else asked.label()
        return {"examples": self._reports.examples(label, asked.number("before"), int(limit or 100))}

    def example(self, _: Asked, id: int) -> Json:
        return self._reports.explained_example(id)

    def suspects(self, _: Asked) -> Json:
        return {"examples": self._reports.suspects()}

    def teach(self, asked: Asked) -> Json:
        label, ids, start, end = (
            asked.label(),
            asked.ids("events"),
            asked.number("start"),
            asked.number("end"),
        )
        if ids and start is None and end is None:
            entries = self._board.entries(ids)
            self._teacher.teach(entries, label)
        elif not ids and start is not None and end is not None:
            entries = self._teacher.teach_span(self._board.track(asked.text("source")), start, end, label)
        else:
            raise InputError("Give either 'events', or 'start' and 'end'.")
        return {"events": [entry.id for entry in entries], "examples": [entry.taught for entry in entries]}

    def rename(self, asked: Asked) -> Json:
        self._teacher.rename(asked.examples(), asked.label())
        return self.model(asked)

    def forget(self, asked: Asked) -> Json:
        self._teacher.forget(asked.examples())
        return self.model(asked)

    def undo(self, _: Asked) -> Json:
        return {"undone": self._teacher.undo()}

    def replay(self, asked: Asked) -> Json:
        if self.player is None:
            raise MissingError("No recording is playing, and a live source cannot be steered.")
        self.player.steer(
            asked.text("source"), asked.number("position"), asked.number("speed"), asked.flag("paused")
        )
        return self.streams(asked)

    def frame(self, asked: Asked) -> Json:
        """All that the page shows of one stream: `span` seconds from `start`, or the latest."""
        board = self._board
        track, shared = board.find(asked.text("source")), board.shared_link()
        frame: Json = {
            "run": self._run,
            "revision": "{}.{}".format(*self._model._sync.current().revision),
            "undo": self._teacher.undoable,
            "connected": shared.connected,
            "notices": [one._asdict() for one in board.notices(track.source if track else None)[-20:]],
            "roster": board.roster,
            "stream": track and self._state(track, shared),
        }
        if asked.number("roster") != frame["roster"]:
            frame["sources"] = [one.source for one in board.tracks()]
        return frame | self._view(track, asked, frame["stream"]["end"]) if track else frame

    def _view(self, track: Track, asked: Asked, head: float) -> Json:
        span, start = max(asked.number("span") or 10.0, 1e-9), asked.number("start")
        start = head - span if start is None else start
        columns = min(max(asked.number("columns") or 1000, 10), 4000)
        lane = min(max(int(asked.number("lane") or 0), 0), len(self._model.channels) - 1)
        step = math.ceil(span * track.rate / columns)
        step = step if step > 2 else 1
        # Steps begin at the same rows in every frame, or the trace would shimmer as it scrolls.
        time, samples = track.read(start, min(start + span, head), align=step)
        with np.errstate(over="ignore"):
            drawn = envelope(samples[:, lane : lane + MAX_LANES], step).T.astype("<f4")
        entries = track.entries()
        inside = [one for one in entries if one.event.end >= start and one.event.start <= start + span]
        return {
            "trace": {
                "start": time,
                "interval": (1 if step == 1 else step / 2) / track.rate,
                "lane": lane,
                "lanes": len(drawn),
                "values": base64.b64encode(drawn.tobytes()).decode(),
            },
            "events": self._reports.events(self._reports.uncovered(inside[-MAX_LISTED:])),
            "newest": next((one.id for one in reversed(entries) if not one.dragged), None),
            "threshold": track.stream._least_confidence,
        }

    def _state(self, track: Track, shared: Link) -> Json:
        return self._board.state(track, shared) | {"replay": self.player and self.player.state(track.source)}

    def _entries(self, asked: Asked) -> list[Entry]:
        source = asked.text("source")
        tracks = self._board.tracks() if source is None else [self._board.track(source)]
        return sorted((entry for track in tracks for entry in track.entries()), key=lambda entry: entry.id)
