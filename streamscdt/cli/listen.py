"""streamscdt listen"""

from pathlib import Path
from typing import Annotated

import typer

from streamscdt.cli import options


def command(
    model_path: options.ModelPath,
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="One of the forms above.", show_default=False)
    ],
    preset: options.PresetName = None,
    method: options.Method = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    format: options.Format = None,
    output: options.Output = None,
    send: options.Send = None,
    commands: options.Exec = None,
    only: options.Only = None,
    cooldown: options.Cooldown = 0.0,
    on_change: options.OnChange = None,
    on_silence: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Also use --send and --exec when no sample comes for this long."
        ),
    ] = None,
    health: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL", help="Tell whether samples arrive, at http://:PORT or mqtt://HOST/TOPIC."
        ),
    ] = None,
    summary: options.Summary = False,
    summary_output: options.SummaryOutput = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the samples in a CSV file for each sensor.")
    ] = None,
    append: Annotated[
        bool, typer.Option("--append", help="Add to the files of --output and --record.")
    ] = False,
    keep_unknown: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save unknown and doubtful events here, to teach later."),
    ] = None,
    keep_size: Annotated[float, typer.Option(metavar="MB", help="The size limit of --keep-unknown.")] = 100,
    sensitivity: options.Sensitivity = 0.5,
    serve: options.Serve = False,
    address: options.Address = None,
) -> None:
    """Find and name the events of a live sensor, until Ctrl-C.

    \b
      -                             lines on a pipe
      serial:///dev/ttyACM0?baud=N  a board on a serial port
      tcp://HOST:PORT               connect to a sensor
      tcp://:PORT  udp://:PORT      wait for one; 0.0.0.0:PORT lets the network in
      http://:PORT                  take POSTs, as a phone's Sensor Logger sends them
      mic://  mic://NAME            a microphone
      mqtt://HOST/TOPIC             a stream a topic with + or #; mqtts:// for TLS
      lsl://NAME                    a Lab Streaming Layer stream

    A sample is a line such as 1,2,3 or x:1,y:2,z:3, or JSON. With --preset or --serve, MODEL may be new.
    The names of --output and --record may hold date fields, as in events-%Y-%m-%d.jsonl.
    MQTT credentials come from STREAMSCDT_MQTT_USERNAME and STREAMSCDT_MQTT_PASSWORD.
    """
    from streamscdt.run.listening import ListenOptions, ServiceOptions, listen
    from streamscdt.run.outlet import Acting, OutletOptions

    acting = Acting(send or (), commands or (), only or (), cooldown, on_change)
    outlet = OutletOptions(format, output, acting, summary, summary_output, append)
    service = ServiceOptions(keep_unknown, keep_size, on_silence, health or ())
    settings = ListenOptions(
        preset, method, rate, channels, outlet, record, sensitivity, serve, address, service
    )
    listen(model_path, source, settings)
