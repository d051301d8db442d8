"""streamscdt presets"""

from typing import Annotated

import typer

from streamscdt import recipes
from streamscdt.common.text import say


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A preset to print, or a .toml recipe to check.")
    ] = None,
) -> None:
    """List the presets, or print one as a recipe that you can change."""
    if name is None:
        width = max(map(len, recipes.NAMES))
        listed = {one: recipes.description_of(one) for one in recipes.NAMES}
        listed[recipes.AUTO] = recipes.AUTO_DESCRIPTION
        say("\n".join(f"{one:{width}}  {description}" for one, description in listed.items()))
        return
    if name == recipes.AUTO:
        say(f"# auto has no recipe of its own. It chooses among {', '.join(recipes.NAMES)}.")
        return
    from streamscdt.presets import Preset

    say(Preset.load(name).to_toml().rstrip())
