"""streamscdt simulate"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="One of the kinds above.", show_default=False)],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="New .csv files. Sounds may be .wav too.")
    ],
    names: Annotated[
        str, typer.Option(metavar="LIST", help="What happens, in order, with commas between.")
    ] = "",
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The first file's seed. Each further file takes the next.")
    ] = 0,
) -> None:
    """Write simulated recordings with labels, to practise on.

    \b
      gestures     a wrist: wave, flick, knock
      repetitions  a wrist, in sets of eight: curl, squat, press
      heartbeats   an ECG: N (normal), S (early), V (early and wide)
      sounds       a microphone: knock, clap, whistle
      motor        its vibration, 10 s a state: healthy, imbalance, bearing

    Try: streamscdt simulate gestures lesson.csv session.csv
    """
    from streamscdt.common.text import say
    from streamscdt.run.simulating import write_simulated

    say(write_simulated(kind, files, [name.strip() for name in names.split(",") if name.strip()], seed))
