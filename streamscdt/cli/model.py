"""streamscdt model show|check|forget|rename|history|undo"""

import json
from typing import Annotated

import typer

from streamscdt.cli import options
from streamscdt.common.text import say
from streamscdt.errors import InputError

command = typer.Typer(
    help="Show, check or correct a model, and undo changes.",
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
    as_json: options.Json = False,
) -> None:
    """Show the settings, the labels, and examples that look mislabelled."""
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import as_text, facts

    with Model.open(model_path) as model:
        found = facts(model, examples)
    say(json.dumps(found) if as_json else as_text(model_path, found))


@command.command()
def check(model_path: options.ModelPath, as_json: options.Json = False) -> None:
    """Cross-validate, and say which labels need more examples."""
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import check_as_text

    with Model.open(model_path) as model:
        checks = model.check()
    say(json.dumps({"classes": [one._asdict() for one in checks]}) if as_json else check_as_text(checks))


@command.command()
def forget(
    model_path: options.ModelPath,
    labels: Annotated[list[str] | None, typer.Argument(metavar="[LABEL]...", show_default=False)] = None,
    example: ExampleIds = None,
) -> None:
    """Remove whole labels or single examples. If one is not found, nothing is removed."""
    from streamscdt.model.internals import finish_change
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import chosen_ids, outcome

    if not labels and not example:
        raise InputError("Say what to forget: a LABEL, or --example ID.")
    with Model.open(model_path) as model:
        with model.transaction():
            model.forget(chosen_ids(model, labels or [], example or []))
            change = finish_change(model)
        say(outcome(model, change.summary if change else "Nothing changed."))
        say("The file keeps a copy for `model undo`. To wipe that, run `model history --erase`.")


@command.command()
def rename(
    model_path: options.ModelPath,
    names: Annotated[list[str], typer.Argument(metavar="[OLD]... NEW", show_default=False)],
    example: ExampleIds = None,
) -> None:
    """Rename the label OLD, or single examples, to NEW. If NEW exists, they join it."""
    from streamscdt.model.internals import finish_change
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import chosen_ids, outcome

    *old, new = names
    if not old and not example:
        raise InputError("Say what to rename: `rename MODEL OLD NEW`, or `rename MODEL NEW --example ID`.")
    with Model.open(model_path) as model:
        with model.transaction():
            model.rename(chosen_ids(model, old, example or []), new.strip())
            change = finish_change(model)
        say(outcome(model, change.summary if change else "They have that label already."))


@command.command()
def history(
    model_path: options.ModelPath,
    erase: Annotated[
        bool, typer.Option("--erase", help="Wipe the history, and all forgotten examples, from the file.")
    ] = False,
) -> None:
    """List the last 100 changes, oldest first."""
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import history_as_text, outcome

    with Model.open(model_path) as model:
        if erase:
            model.erase_history()
        say(outcome(model, "Erased the history.") if erase else history_as_text(model.history()))


@command.command()
def undo(model_path: options.ModelPath) -> None:
    """Take back the last change. Repeat it to go further back."""
    from streamscdt.model.model import Model
    from streamscdt.run.model_report import history_as_text, outcome

    with Model.open(model_path) as model:
        say(history_as_text([model.undo()]))
        say(outcome(model, "That change is undone."))
