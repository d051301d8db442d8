"""streamscdt demo"""

from typing import Annotated

import typer

from streamscdt.cli import options


def command(
    serve: Annotated[
        bool, typer.Option("--serve", help="Stream to a local web page, and do the teaching yourself.")
    ] = False,
    address: options.Address = None,
) -> None:
    """Watch it learn and name gestures on a simulated sensor."""
    from streamscdt.run import tour
    from streamscdt.run.preparing import check_address

    check_address(address, serve)
    if serve:
        tour.on_page(address)
    else:
        tour.on_terminal()
