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


class Acting(NamedTuple):
    """The options that say what acts on events, and on which."""

    send: Sequence[str]
    commands: Sequence[str]
    only: Sequence[str]
    cooldown: float
    on_change: float | None


class OutletOptions(NamedTuple):
    format: str | None
    output: Path | None
    acting: Acting
    summary: bool
    summary_output: Path | None
    append: bool = False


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

    def sum_up(self, options: OutletOptions) -> None:
        """Write and print the summaries that were asked for."""
        if not self._summaries or self.model is None:
            return
        preset, summaries = self.model.recipe, self._summaries.values()
        kind = preset.segment.events, preset.signal
        if options.summary_output:
            write_rows([one.as_row(*kind) for one in summaries], options.summary_output)
        if options.summary:
            text = "\n\n".join(one.as_text(*kind) for one in summaries)
            if options.output is None:  # standard output holds the events, and must stay parseable
                print(f"\n{text}", file=sys.stderr, flush=True)
            else:
                say(text)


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
    labels, format, output = model.labels if model else [], options.format, options.output
    with ExitStack() as stack:
        if actions := _actions(options.acting, labels, patient):
            stack.enter_context(actions)
        elif output is None and sys.__stdout__ is None:
            raise InputError("Standard output is closed, so the events would be lost. Add --output FILE.")
        writer: Writer | Log
        if live and output is not None:
            writer = stack.enter_context(Log(format, output, options.append, many, labels, tell))
        else:
            writer = stack.enter_context(
                open_writer(format, output, many=many, labels=labels, sources=sources)
            )
        outlet = Outlet(writer, actions, model, options.summary or options.summary_output is not None)
        try:
            yield outlet
        finally:  # after Ctrl-C or a bad file, what was played still adds up
            outlet.sum_up(options)


def _actions(acting: Acting, labels: Sequence[str], patient: bool) -> "Actions | None":
    send, commands, only, cooldown, on_change = acting
    if not (send or commands):
        if only or cooldown or on_change is not None:
            raise InputError("--only, --cooldown and --on-change choose what acts. Add --send or --exec.")
        return None
    from streamscdt.outputs.actions import Actions, Changes, Choice, targets

    choice = Choice(only, cooldown, labels)
    changes = None if on_change is None else Changes(on_change, choice.only)
    if changes and cooldown:
        raise InputError("--on-change acts once for each change. Leave out --cooldown.")
    return Actions(targets(send, commands), changes or choice, tell, patient)
