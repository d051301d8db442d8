"""streamscdt model show|forget|rename"""

import json
from typing import Annotated

import typer

from streamscdt.cli import options
from streamscdt.errors import InputError

command = typer.Typer(
    help="Look into a model, and forget or rename what it has learnt.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

ExampleIds = Annotated[
    list[int] | None,
    typer.Option(
        "--example", metavar="ID", help="One example, by the id that `show --examples` lists. Repeatable."
    ),
]


@command.command()
def show(
    model_path: options.ModelPath,
    examples: Annotated[bool, typer.Option("--examples", help="List each example, with its id.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, for scripts.")] = False,
) -> None:
    """Show the settings, how many examples each label has, and those that look mislabelled."""
    from streamscdt.common.text import say
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import as_text, facts

    with Model.open(model_path) as model:
        found = facts(model, examples)
    say(json.dumps(found) if as_json else as_text(model_path, found))


@command.command()
def forget(
    model_path: options.ModelPath,
    labels: Annotated[list[str] | None, typer.Argument(metavar="[LABEL]...", show_default=False)] = None,
    example: ExampleIds = None,
) -> None:
    """Remove every example of some labels, or single examples. If one is not found, nothing is removed."""
    from streamscdt.common.text import counted, say
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import chosen_ids, holdings

    if not labels and not example:
        raise InputError("Say what to forget: a LABEL, or --example ID.")
    with Model.open(model_path) as model:
        with model.transaction():
            ids = chosen_ids(model, labels or [], example or [])
            model.forget(ids)
        say(f"Forgot {counted(len(ids), 'example')}. {holdings(model)}")


@command.command()
def rename(
    model_path: options.ModelPath,
    names: Annotated[list[str], typer.Argument(metavar="[OLD]... NEW", show_default=False)],
    example: ExampleIds = None,
) -> None:
    """Give the label NEW to every example of OLD, or to single examples. If NEW exists, they join it."""
    from streamscdt.common.text import counted, say
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import chosen_ids, holdings

    *old, new = names
    if not old and not example:
        raise InputError("Say what to rename: `rename MODEL OLD NEW`, or `rename MODEL NEW --example ID`.")
    with Model.open(model_path) as model:
        with model.transaction():
            ids = chosen_ids(model, old, example or [])
            model.rename(ids, new.strip())
        say(f"Gave {counted(len(ids), 'example')} the label {new.strip()!r}. {holdings(model)}")
