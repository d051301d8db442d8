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
from streamscdt.outputs.summary import Summary
from streamscdt.outputs.writers import Writer, open_writer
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


class Outlet:
    def __init__(self, writer: Writer, actions: "Actions | None", model: Model | None, summary: bool) -> None:
        self.model = model
        """None until `listen` has made a new one."""
        self._writer, self._actions = writer, actions
        self._summaries: dict[str, Summary] | None = {} if summary else None

    def write(self, events: Sequence[Event], rate: float, source: str, seconds: float) -> None:
        """Take the events that a stream at this rate found in its next `seconds` of signal."""
        if self._summaries is not None:
            if source not in self._summaries:
                self._summaries[source] = Summary(source)
            self._summaries[source].add(events, seconds)
        if self._actions:  # first, since a slow reader can hold up the writer
            self._actions.offer(events)
        self._writer.write(events, rate)

    def summary(self) -> str:
        if not self._summaries or self.model is None:
            return ""
        preset = self.model.recipe
        return "\n\n".join(
            one.as_text(preset.segment.events, preset.signal) for one in self._summaries.values()
        )


@contextmanager
def open_outlet(
    options: OutletOptions,
    model: Model | None,
    *,
    many: bool,
    sources: Sequence[str] = (),
    patient: bool = False,
) -> Iterator[Outlet]:
    """`many` says that there are several sources, and `patient` that they can wait for a slow target."""
    labels = model.labels if model else []
    with ExitStack() as stack:
        actions = None
        if options.send or options.commands:
            from streamscdt.outputs.actions import Actions, Choice, targets

            choice = Choice(options.only, options.cooldown, labels)
            actions = stack.enter_context(
                Actions(targets(options.send, options.commands), choice, tell, patient)
            )
        elif options.only or options.cooldown:
            raise InputError("--only and --cooldown choose the events that act. Add --send or --exec.")
        writer = open_writer(options.format, options.output, many=many, labels=labels, sources=sources)
        outlet = Outlet(stack.enter_context(writer), actions, model, options.summary)
        try:
            yield outlet
        finally:  # after Ctrl-C or a bad file, what was played still adds up
            if summary := outlet.summary():
                if options.output is None:  # standard output holds the events, and must stay parseable
                    print(f"\n{summary}", file=sys.stderr, flush=True)
                else:
                    say(summary)
