"""streamscdt inspect"""

from pathlib import Path
from typing import Annotated

import typer

from streamscdt.cli.options import FORMATS, Channels, End, Rate, Start


def command(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help=FORMATS)],
    rate: Rate = None,
    channels: Channels = None,
    start: Start = None,
    end: End = None,
) -> None:
    """Show how a recording is understood.

    It gives the rate, the channels, and what is left out and why.
    """
    from streamscdt.common.text import say
    from streamscdt.run.terminal import Progress
    from streamscdt.sources.summary import summarise

    with Progress(1):
        summary = summarise(recording, rate, channels, start, end)
    say(summary)
