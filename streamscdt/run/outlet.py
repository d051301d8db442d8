"""Where the events of `replay` and `listen` go: to the output, the targets that act, and the summary."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.common.text import say
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.model.model import Model
from streamscdt.outputs.summary import Summary, write_rows
from streamscdt.outputs.writers import Log, Writer, open_writer
from streamscdt.run.terminal import tell

if TYPE_CHECKING:
    from streamscdt.outputs.actions import Actions


class OutletOptions(NamedTuple):
    format: str | None = None
    output: Path | None = None
    send: Sequence[str] = ()
    commands: Sequence[str] = ()
    only: Sequence[str] = ()
    cooldown: float = 0.0
    summary: bool = False
    on_change: float | None = None
    append: bool = False
    summary_output: Path | None = None


class Outlet:
    def __init__(
        self, writer: Writer | Log, actions: "Actions | None", model: Model | None, summary: bool
    ) -> None:
        self.model = model
        """None until `listen` has made a new one."""
        self.writer, self.actions = writer, actions
        self._summaries: dict[str, Summary] | None = {} if summary else None

    def begin(self) -> None:
        """The source is open, so an old log may now be set aside."""
        if isinstance(self.writer, Log):
            self.writer.begin()

    def write(self, events: Sequence[Event], rate: float, source: str, seconds: float) -> None:
        """Take the events that a stream at this rate found in its next `seconds` of signal."""
        if self._summaries is not None:
            if source not in self._summaries:
                self._summaries[source] = Summary(source)
            self._summaries[source].add(events, seconds)
        if self.actions:  # first, since a slow reader can hold up the writer
            self.actions.offer(events)
        self.writer.write(events, rate)

    def summary(self) -> str:
        if not self._summaries or self.model is None:
            return ""
        preset = self.model.recipe
        return "\n\n".join(
            one.as_text(preset.segment.events, preset.signal) for one in self._summaries.values()
        )

    def write_summary(self, path: Path) -> None:
        if self._summaries and self.model is not None:
            preset = self.model.recipe
            write_rows(
                [one.as_row(preset.segment.events, preset.signal) for one in self._summaries.values()], path
            )


@contextmanager
def open_outlet(
    options: OutletOptions,
    model: Model | None,
    *,
    many: bool,
    sources: Sequence[str] = (),
    patient: bool = False,
    live: bool = False,
) -> Iterator[Outlet]:
    """`many` says that there are several sources, and `patient` that they can wait for a slow target.

    The output of a `live` source cannot be made again, so it is a `Log`.
    """
    labels = model.labels if model else []
    with ExitStack() as stack:
        actions = None
        if options.send or options.commands:
            from streamscdt.outputs.actions import Actions, Changes, Choice, targets

            choice = Choice(options.only, options.cooldown, labels)
            changes = None if options.on_change is None else Changes(options.on_change, choice.only)
            if changes and options.cooldown:
                raise InputError("--on-change acts once for each change. Leave out --cooldown.")
            actions = stack.enter_context(
                Actions(targets(options.send, options.commands), changes or choice, tell, patient)
            )
        elif options.only or options.cooldown or options.on_change is not None:
            raise InputError("--only, --cooldown and --on-change choose what acts. Add --send or --exec.")
        elif options.output is None and sys.__stdout__ is None:
            raise InputError("Standard output is closed, so the events would be lost. Add --output FILE.")
        writer: Writer | Log
        if live and options.output is not None:
            writer = stack.enter_context(
                Log(options.format, options.output, options.append, many, labels, tell)
            )
        else:
            writer = stack.enter_context(
                open_writer(options.format, options.output, many=many, labels=labels, sources=sources)
            )
        outlet = Outlet(writer, actions, model, options.summary or options.summary_output is not None)
        try:
            yield outlet
        finally:  # after Ctrl-C or a bad file, what was played still adds up
            if options.summary_output:
                outlet.write_summary(options.summary_output)
            if options.summary and (summary := outlet.summary()):
                if options.output is None:  # standard output holds the events, and must stay parseable
                    print(f"\n{summary}", file=sys.stderr, flush=True)
                else:
                    say(summary)
