"""Where the events of `replay` and `listen` go: to the output, and to the targets that act on them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.model.model import Model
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


class Outlet:
    def __init__(self, writer: Writer, actions: "Actions | None") -> None:
        self._writer, self._actions = writer, actions

    def write(self, events: Sequence[Event], rate: float) -> None:
        """Take one stream's next events. `rate` is that of the stream."""
        if self._actions:  # first, since a slow reader can hold up the writer
            self._actions.offer(events)
        self._writer.write(events, rate)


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
        yield Outlet(stack.enter_context(writer), actions)
