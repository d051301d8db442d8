"""What the commands that may create a model share."""

from collections.abc import Callable
from pathlib import Path

from streamscdt.errors import InputError
from streamscdt.model.model import Model
from streamscdt.sources.recording import Recording


def check_settings(model: Model, preset: str | None, method: str | None) -> None:
    """The options for a new model must agree with one that exists."""
    for option, asked, own in (("preset", preset, model.preset), ("method", method, model.method)):
        if asked not in (None, own):
            raise InputError(
                f"{model.path} has the {option} {own}, not {asked}. "
                f"Leave --{option} out, or make another model."
            )


def remove_if_empty(model_path: Path) -> None:
    """Another process may have stored something since the model was made."""
    with Model.open(model_path) as model:
        empty = not model._store.counts()
    if empty:
        for suffix in ("", "-wal", "-shm", "-journal"):
            Path(f"{model_path}{suffix}").unlink(missing_ok=True)


def start_empty(model_path: Path, preset: str, serve: bool, read: Callable[[], Recording]) -> None:
    """Make a model for a recording that has no labels, unless there is one already."""
    if model_path.exists():
        with Model.open(model_path) as model:
            check_settings(model, preset, None)
    elif not serve:
        raise InputError("--preset starts an empty model, to teach on the page. Add --serve, or use `learn`.")
    else:
        recording = read()
        Model.create(model_path, preset, recording.rate, recording.channels).close()
