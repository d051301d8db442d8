"""The options with which `replay` and `evaluate` spread their work."""

from typing import Annotated

import typer

Jobs = Annotated[int, typer.Option(metavar="N", help="Work on this many recordings at once.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.")
]
