"""Acting on events: --send and --exec, as chosen by --only, --cooldown and --on-change.

Each target has an outbox, whose thread delivers to it. The stream only ever appends to a queue.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Self

from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, warn
from streamscdt.event import Event, bare
from streamscdt.outputs.actions.command import Command
from streamscdt.outputs.actions.network import target_at
from streamscdt.outputs.actions.outbox import Outbox, Target
from streamscdt.outputs.formats import FIELDS, UNKNOWN, Alert

SILENT, RESUMED = "(silent)", "(resumed)"  # the labels of the alerts about a source
_QUIET_SECONDS = 1.0  # a longer wait at the end of input is announced


def targets(urls: Sequence[str], commands: Sequence[str]) -> list[Target]:
    return [*map(target_at, urls), *map(Command, commands)]


class Choice:
    """Call it with each event in turn. `only` holds lists with commas between, and `labels` the model's."""

    def __init__(self, only: Sequence[str], cooldown: float, labels: Collection[str]) -> None:
        if not cooldown >= 0:
            raise InputError(f"--cooldown is a number of seconds, 0 or more, not {cooldown:g}.")
        self._cooldown = cooldown
        self._last: dict[tuple[str, str | None], float] = {}
        # A label may itself hold a comma.
        names = [name.strip() for text in only for name in ([text] if text in labels else text.split(","))]
        if not all(names):
            raise InputError("--only takes labels with commas between, and none of them is empty.")
        self.only = set(names)
        for name in sorted(self.only - {UNKNOWN, SILENT, *labels}):
            known = f" It has: {', '.join(labels)}." if labels else ""
            warn(printable(f"--only: the model has no label {name!r} yet.{known}"))

    def __call__(self, event: Event) -> bool:
        if not ((event.label or UNKNOWN) in self.only if self.only else event.label):
            return False
        # The stream's own clock makes a replay act as the live run did. The page may play backwards.
        key = event.source, event.label
        if key in self._last and abs(event.anchor - self._last[key]) < self._cooldown:
            return False
        self._last[key] = event.anchor
        return True


class Changes:
    """Call it with each event in turn, for an alert when a stream's new state has lasted `seconds`.

    A state is a label. With `only`, there are two: an alarm for any of these labels, and else the all-clear.
    """

    def __init__(self, seconds: float, only: Collection[str]) -> None:
        if not seconds >= 0:
            raise InputError(f"--on-change is a number of seconds, 0 or more, not {seconds:g}.")
        self._seconds, self._only = seconds, only
        self._told: dict[str, str | bool] = {}
        self._latest: dict[str, tuple[str | bool, float]] = {}  # each stream's state, and when that began

    def __call__(self, event: Event) -> Alert | None:
        label, source = event.label or UNKNOWN, event.source
        state = label in self._only if self._only else label
        latest, since = self._latest.get(source, (None, 0.0))
        since = min(since, event.start) if state == latest else event.start
        self._latest[source] = state, since
        if state == self._told.get(source, False) or event.end - since < self._seconds:
            return None
        self._told[source] = state
        fields = {name: getattr(event, name) for name in FIELDS}
        return replace(Alert(**fields), start=since, alert="change" if state else "clear")


class Actions:
    """Leaving its `with` finishes what is pending, except after Ctrl-C, and tells what was dropped."""

    def __init__(
        self,
        targets: Sequence[Target],
        choice: Choice | Changes,
        tell: Callable[[str], None],
        patient: bool = False,
    ) -> None:
        self._outboxes = [Outbox(target) for target in targets]
        self._choice, self._tell, self._patient = choice, tell, patient

    def offer(self, events: Sequence[Event]) -> None:
        for event in events:
            if chosen := self._choice(event):
                self.send(chosen if isinstance(chosen, Alert) else bare(event))

    def send(self, event: Event) -> None:
        for outbox in self._outboxes:
            outbox.put(event, self._patient)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        busy = [outbox for outbox in self._outboxes if outbox.offered]
        try:
            if kind is not KeyboardInterrupt:
                self._finish(busy)
        finally:
            for outbox in self._outboxes:
                outbox.close()
            for outbox in self._outboxes if kind is None else busy:
                delivered, dropped = outbox.delivered, outbox.offered - outbox.delivered
                self._tell(
                    f"{outbox.target.name}: {counted(delivered, 'event')} delivered, {dropped:,} dropped."
                )

    def _finish(self, outboxes: Sequence[Outbox]) -> None:
        for outbox in outboxes:
            outbox.end()
        for outbox in outboxes:
            if not outbox.join(_QUIET_SECONDS):
                self._tell(f"Waiting for {outbox.target.name}. Ctrl-C drops what is left.")
            while not outbox.join(_QUIET_SECONDS):  # on Windows, Ctrl-C cannot break an endless wait
                pass
