"""What the HTTP API does. docs/http-api.md describes it."""

import math
import secrets
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from streamscdt.common.labels import BACKGROUND
from streamscdt.common.text import counted
from streamscdt.errors import InputError, kept_warnings
from streamscdt.evaluation.lesson import review
from streamscdt.model import internals
from streamscdt.model.insight import Insight
from streamscdt.model.model import Model
from streamscdt.monitor import frames
from streamscdt.monitor.asking import Asked
from streamscdt.monitor.board import Board, Link, MissingError, Scene, source_key
from streamscdt.monitor.entries import Entry
from streamscdt.monitor.labelling import Labelling
from streamscdt.monitor.player import Player
from streamscdt.monitor.reports import Json, Reports, Seen, counts, following
from streamscdt.monitor.sheet import rounded
from streamscdt.monitor.survey import DETAIL_VALUES, Survey
from streamscdt.monitor.teacher import Step, Teacher, called
from streamscdt.monitor.track import Track

MAX_LISTED = 1000
MAX_VALUES = 250_000
MAX_NAMES = 100  # of a labels file that get a button; more are notes, not classes
FRAME_FIELDS = ("source", "whole", "start", "span", "columns", "lane", "spectrogram", "conditioned", "roster")

Span = tuple[Scene, float, float]


class Api:
    """Its methods may block, so they run beside the event loop."""

    def __init__(self, model: Model, board: Board) -> None:
        self._model, self._board, self._insight = model, board, Insight(model)
        self._reports = Reports(model, self._insight, board)
        self._teacher = Teacher(model, self._insight)
        self._run = secrets.token_hex(4)  # tells the page when another process has taken the address
        self.player: Player | None = None

    def streams(self, _: Asked) -> Json:
        shared = self._board.shared_link()
        streams = [self._state(track, shared) for track in self._board.tracks()]
        return {"streams": streams, "sensitivity": self._board.sensitivity}

    def samples(self, asked: Asked) -> Json:
        scene, (start, end) = self._scene(asked), (asked.number("start"), asked.number("end"))
        first, last = scene.extent()
        end = last if end is None else end
        start = end - 1 if start is None else start
        values = round((min(end, last) - max(start, first)) * scene.rate) * len(self._model.channels)
        if values > MAX_VALUES:
            raise InputError(f"That is {values:,} values; ask for at most {MAX_VALUES:,} at a time.")
        time, samples = scene.read(start, end)
        rows = np.where(np.isfinite(samples), samples, np.array(None)).tolist()
        return {"start": time, "rate": scene.rate, "channels": self._model.channels, "samples": rows}

    def sound(self, asked: Asked) -> Json:
        event, example, start, end = map(asked.number, ("event", "example", "start", "end"))
        most = DETAIL_VALUES // len(self._model.channels)  # rows
        if event is not None:
            segment = self._board.entries([int(event)])[0].segment
        elif example is not None:
            segment = self._reports.record(int(example)).segment
        elif start is None or end is None:
            raise InputError("Give 'event', 'example', or 'start' and 'end'.")
        else:
            scene = self._scene(asked)
            if not len(samples := scene.read(start, min(end, start + most / scene.rate))[1]):
                raise MissingError("The samples of that time are not held.")
            return frames.sound(samples, scene.rate)
        return frames.sound(segment.samples[segment.start : segment.end][:most], segment.rate)

    def events(self, asked: Asked) -> Json:
        after, entries = asked.number("after"), self._entries(asked)
        if after is None:
            return {"events": self._reports.events(entries[-MAX_LISTED:])}
        return {"events": self._reports.events([one for one in entries if one.id > after][:MAX_LISTED])}

    def event(self, _: Asked, id: int) -> Json:
        return self._reports.explained_event(*self._board.entries([id]))

    def groups(self, asked: Asked) -> Json:
        seen = self._reports.uncovered(self._entries(asked)[-4 * MAX_LISTED :])
        if asked.flag("unlabelled"):
            seen = [one for one in seen if not self._labelling(one.entry.event.source).holds(one.entry.event)]
        return {"groups": self._reports.groups(seen)}

    def counts(self, asked: Asked) -> Json:
        scene = self._scene(asked)
        return counts(self._seen(scene), *scene.searched())

    def next(self, asked: Asked) -> Json:
        scene, label, after = self._scene(asked), asked.text("label"), asked.number("after")
        # An event may outlast its samples in a stream's history, but then the plot cannot show it.
        seen = self._seen(scene, *scene.extent())
        if label is not None or asked.flag("unknown"):
            seen = [one for one in seen if one.label == label]
        if asked.flag("named"):
            seen = [one for one in seen if one.label is not None]
        last = [] if after is None else self._reports.seen(self._board.entries([int(after)]))
        found = following(seen, asked.text("order") or "later", next(iter(last), None), asked.number("time"))
        return {"event": found and self._reports.event(found)}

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

    def check(self, _: Asked) -> Json:
        return {"classes": self._reports.check()}

    def teach(self, asked: Asked) -> Json:
        label, chosen = asked.label(), self._chosen(asked)
        before = self._reports.seen(chosen) if isinstance(chosen, list) else self._seen(*chosen)
        text = f"teach {_what(chosen)} as {called(label)}"
        with kept_warnings() as warnings, self._teacher.step(text) as step:
            if isinstance(chosen, list):
                taught = [(entry, internals.teach(self._model, entry.record(label))) for entry in chosen]
                replaced = [one.verdict.taught for one in before if one.verdict.taught]
            else:
                around, span = self._teacher.lesson(*chosen, label)
                taught, replaced = self._teacher.teach_span(chosen[0], around, span)
            self._label(step, chosen, label)
        if label == BACKGROUND:
            warnings += _doubts_about_background(before)
        elif not isinstance(chosen, list):
            covered = sum(span.start <= one.entry.event.anchor <= span.end for one in before)
            # Two events may be the halves of one movement, which is a good reason to drag over both.
            if len(taught) == 1 and self._insight.preset.segment.events == "spans" and covered > 2:
                warnings.append(f"The span covers {covered} events, but is stored as a single example.")
            elif warning := review(self._model, around, [span]):
                warnings.append(warning)
        events, examples = [entry.id for entry, _ in taught], [id_ for _, id_ in taught]
        return {"events": events, "examples": examples, "replaced": replaced, "warnings": warnings}

    def rename(self, asked: Asked) -> Json:
        examples, label = asked.examples(), asked.label()
        with self._teacher.step(f"rename {_subject(examples)} to {called(label)}") as step:
            self._model.rename(examples, label)
            if self.player and isinstance(examples, str):
                for reel in self.player.reels.values():
                    step.draft(reel.labelling).rename(examples, label)
        return self.model(asked)

    def forget(self, asked: Asked) -> Json:
        with self._teacher.step(f"forget {_subject(asked.examples())}"):
            self._model.forget(asked.examples())
        return self.model(asked)

    def undo(self, asked: Asked) -> Json:
        return {"undone": self._teacher.undo(own=bool(asked.flag("own")))}

    def replay(self, asked: Asked) -> Json:
        self._playing().steer(
            asked.text("source"), asked.number("position"), asked.number("speed"), asked.flag("paused")
        )
        return self.streams(asked)

    def sensitivity(self, asked: Asked) -> Json:
        if (sensitivity := asked.number("sensitivity")) is None:
            raise InputError("The request needs a 'sensitivity', from 0 to 1.")
        self._board.set_sensitivity(sensitivity)
        return {"sensitivity": sensitivity}

    def recording(self, asked: Asked) -> Json:
        player, position = self._playing(), asked.number("position")
        survey = player.survey(self._track(asked).source, again=bool(asked.flag("again")))
        player.look_at(survey, survey.focus if position is None else position)
        return {"searched": survey.state()}

    def labels(self, asked: Asked) -> Json:
        labelling = self._labelling(self._track(asked).source)
        return labelling.state() | {"labels": frames.label_rows(labelling.sheet.labels)}

    def label(self, asked: Asked) -> Json:
        label, chosen = asked.label(), self._chosen(asked)
        labelling = self._labelling(chosen[0].event.source if isinstance(chosen, list) else chosen[0].source)
        with self._teacher.step(f"label {_what(chosen)} as {called(label)}", of_model=False) as step:
            self._label(step, chosen, label)
        return labelling.state()

    def edit_labels(self, asked: Asked) -> Json:
        labelling = self._labelling(self._track(asked).source)
        removed, added = asked.labels("remove"), [labelling.checked(*one) for one in asked.labels("add")]
        with self._teacher.step("edit the labels", of_model=False) as step:
            draft = step.draft(labelling)
            for label in removed:
                if not draft.remove(rounded(*label)):
                    raise MissingError(f"There is no label {label.name!r} at {label.start:g} s.")
            for label in added:
                (draft.overlay if asked.flag("overlay") else draft.add)(label)
        return labelling.state()

    def accept(self, asked: Asked) -> Json:
        scene, start, end = self._scene(asked), asked.number("start"), asked.number("end")
        labelling = self._labelling(scene.source)
        seen: Iterable[Seen]
        if isinstance(scene, Survey) and start is None and end is None:
            seen = chain.from_iterable(map(self._reports.uncovered, scene.all_entries()))
        else:
            seen = self._seen(scene, -math.inf if start is None else start, math.inf if end is None else end)
        with self._teacher.step("accept the model's names", of_model=False) as step:
            labelling.accept(draft := step.draft(labelling), seen)
        return labelling.state() | {"added": len(draft.edit.added)}

    def restore_labels(self, asked: Asked) -> Json:
        labelling = self._labelling(self._track(asked).source)
        with self._teacher.step("restore the unsaved labels", of_model=False) as step:
            backup = labelling.settle_offer(step.draft(labelling))
        return labelling.state() | {"backup": backup.name}

    def discard_labels(self, asked: Asked) -> Json:
        labelling = self._labelling(self._track(asked).source)
        with self._teacher.lock:
            return {"backup": labelling.settle_offer(None).name} | labelling.state()

    def save_labels(self, asked: Asked) -> Json:
        track, survey = self._track(asked), self._board.survey
        seen = self._seen(survey if survey and survey.source == track.source else track)
        with self._teacher.lock:
            return self._labelling(track.source).save(seen)

    def frame(self, asked: Asked) -> Json:
        """All that the page shows of one stream: `span` seconds from `start`, or the latest."""
        board, track = self._board, self._board.find(asked.text("source"))
        shared = board.shared_link()
        frame: Json = {
            "run": self._run,
            "revision": str(self._insight.revision()),
            "undo": self._teacher.undoable,
            "sensitivity": board.sensitivity,
            "connected": shared.connected,
            "notices": [one._asdict() for one in board.notices(track)[-20:]],
            "roster": board.roster,
            "stream": track and self._state(track, shared),
        }
        if asked.number("roster") != frame["roster"]:
            frame["sources"] = [one.source for one in board.tracks()]
        if track is None:
            return frame
        span, start = max(asked.number("span") or 10.0, 1e-9), asked.number("start")
        scene: Scene = track
        end = frame["stream"]["end"]
        if self.player and asked.flag("whole"):
            scene = self.player.survey(track.source)
            first, end = scene.extent()
            start = first if start is None else start
            self.player.look_at(scene, start)
            frame["stream"] |= {"start": first, "end": end, "searched": scene.state()}
        start = end - span if start is None else start
        columns = int(min(max(asked.number("columns") or 1000, 10), 4000))
        lane = min(max(int(asked.number("lane") or 0), 0), len(self._model.channels) - 1)
        return frame | self._plot(scene, frames.Window(start, start + span, columns, lane), asked)

    def _plot(self, scene: Scene, window: frames.Window, asked: Asked) -> Json:
        model = self._model
        plot: Json = {
            "events": frames.bands(self._seen(scene, window.start, window.end)),
            "newest": next((one.id for one in reversed(scene.entries.all()) if not one.dragged), None),
        }
        if asked.flag("conditioned"):
            plot |= frames.conditioned(scene, window, self._insight.chain(scene.rate))
        if asked.flag("spectrogram") and "picture" not in plot:
            # Most of a sound is in its low frequencies, so they get more of the height.
            power = 2 if self._insight.preset.signal == "sound" else 1
            plot["picture"] = frames.spectrogram_picture(scene, window, len(model.channels), power)
        if "trace" not in plot:
            plot["trace"] = frames.raw_trace(scene, window, model.channels)
        if self.player:
            labelling, reels = self._labelling(scene.source), self.player.reels
            plot["labels"] = labelling.state() | {"shown": frames.strip(labelling.sheet, window)}
            names = dict.fromkeys(name for reel in reels.values() for name in reel.labelling.sheet.names)
            plot["names"] = list(names)[:MAX_NAMES]
            plot["unsaved"] = [source for source, reel in reels.items() if reel.labelling.unsaved]
        return plot

    def _chosen(self, asked: Asked) -> list[Entry] | Span:
        ids, start, end = asked.ids("events"), asked.number("start"), asked.number("end")
        if ids and start is None and end is None:
            return self._board.entries(ids)
        if not ids and start is not None and end is not None:
            return self._scene(asked), start, end
        raise InputError("Give either 'events', or 'start' and 'end'.")

    def _label(self, step: Step, chosen: list[Entry] | Span, label: str) -> None:
        """What is named in a recording also goes into its labels."""
        if self.player is None:
            return
        if isinstance(chosen, list):
            for entry in chosen:
                labelling = self._labelling(entry.event.source)
                labelling.name_event(step.draft(labelling), entry.event, label)
        else:
            scene, start, end = chosen
            labelling, found = self._labelling(scene.source), [one.event for one in scene.entries.all()]
            labelling.name_span(step.draft(labelling), start, end, label, found)

    def _playing(self) -> Player:
        if self.player is None:
            raise MissingError("No recording is playing, and this cannot be done with a live source.")
        return self.player

    def _labelling(self, source: str) -> Labelling:
        return self._playing().reels[source_key(source)].labelling

    def _track(self, asked: Asked) -> Track:
        return self._board.track(asked.text("source"))

    def _scene(self, asked: Asked) -> Scene:
        player = self._playing() if asked.flag("whole") else None
        return player.survey(self._track(asked).source) if player else self._track(asked)

    def _seen(self, scene: Scene, start: float = -math.inf, end: float = math.inf) -> list[Seen]:
        inside = [one for one in scene.entries.all() if one.event.end >= start and one.event.start <= end]
        return self._reports.uncovered(inside)

    def _state(self, track: Track, shared: Link) -> Json:
        return self._board.state(track, shared) | {"replay": self.player and self.player.state(track.source)}

    def _entries(self, asked: Asked) -> list[Entry]:
        of_all = asked.text("source") is None and not asked.flag("whole")
        scenes: Sequence[Scene] = self._board.tracks() if of_all else [self._scene(asked)]
        return sorted((one for scene in scenes for one in scene.entries.all()), key=lambda one: one.id)


def _doubts_about_background(seen: Sequence[Seen]) -> list[str]:
    """Only the user can tell a false alarm from a real event, so say what the model had taken it for."""
    named = [one for one in seen if one.label not in (None, BACKGROUND) and one.verdict.taught is None]
    return [
        f"The model took this for “{one.label}”, with {one.verdict.confidence:.0%} confidence. "
        "If it was right, undo this, or real events like it may go unreported."
        for one in sorted(named, key=lambda one: one.verdict.confidence)[-1:]
    ]


def _what(chosen: list[Entry] | Span) -> str:
    return counted(len(chosen), "event") if isinstance(chosen, list) else "a span"


def _subject(examples: Sequence[int] | str) -> str:
    return called(examples) if isinstance(examples, str) else counted(len(examples), "example")
