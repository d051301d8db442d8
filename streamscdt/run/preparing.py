"""What commands do before their work: check the options and the files, and start a model."""

from collections.abc import Sequence
from pathlib import Path

from streamscdt.errors import InputError
from streamscdt.model.internals import contents_of
from streamscdt.model.model import Model
from streamscdt.recipes import AUTO
from streamscdt.run.reading import Reading
from streamscdt.run.terminal import tell
from streamscdt.sources.files.reading import parts_of


def check_options(sensitivity: float, jobs: int, scheduler: str | None) -> None:
    if not 0 <= sensitivity <= 1:
        raise InputError(f"--sensitivity lies between 0 and 1, not at {sensitivity:g}.")
    if jobs < 1:
        raise InputError(f"--jobs is a number of processes, 1 or more, not {jobs}.")
    if jobs > 1 and scheduler is not None:
        raise InputError("Give --jobs for this machine or --scheduler for a cluster, not both.")


def check_destination(destination: Path | None, inputs: Sequence[Path | None]) -> None:
    """Refuse, before the work, a file that cannot be written or that the work reads."""
    if destination is None:
        return
    if destination.is_dir():
        raise InputError(f"{destination} is a folder. Name a file to write.")
    if not destination.parent.is_dir():
        raise InputError(f"Cannot write {destination}: there is no folder {destination.parent}.")
    if destination.exists():
        for path in inputs:
            if path is not None and any(map(destination.samefile, parts_of(path))):
                raise InputError(f"Writing {destination} would destroy an input. Name another file.")


def check_address(address: str | None, serve: bool) -> None:
    if address is not None and not serve:
        raise InputError("--address says where the page listens. Add --serve.")


def check_settings(model: Model, preset: str | None, method: str | None) -> None:
    """The options for a new model must agree with one that exists."""
    if preset == AUTO:  # a script may repeat the option
        preset = None
    elif preset is not None and preset.lower().endswith(".toml"):
        from streamscdt.presets import Preset

        preset = model.preset if Preset.load(preset) == model.recipe else f"that of {preset} as it is now"
    for option, asked, own in (("preset", preset, model.preset), ("method", method, model.method)):
        if asked not in (None, own):
            raise InputError(
                f"{model.path} has the {option} {own}, not {asked}. "
                f"Leave --{option} out, or make another model."
            )


def remove_if_empty(model_path: Path) -> None:
    """Remove a model that a failed command made, unless another process has stored something in it."""
    with Model.open(model_path) as model:
        empty = not contents_of(model).counts
    if empty:
        for suffix in ("", "-wal", "-shm", "-journal"):
            Path(f"{model_path}{suffix}").unlink(missing_ok=True)


def start_empty(model_path: Path, preset: str, serve: bool, reading: Reading, path: Path) -> None:
    """Make a model for a recording that has no labels, unless there is one already."""
    if model_path.exists():
        with Model.open(model_path) as model:
            check_settings(model, preset, None)
    elif not serve:
        raise InputError("--preset starts an empty model, to teach on the page. Add --serve, or use `learn`.")
    else:
        recording = reading.read(path)
        if preset == AUTO:
            from streamscdt.model.auto.choice import choose
            from streamscdt.model.auto.takes import LabelledTake

            choice = choose([LabelledTake(recording)], "default", pick_channels=reading.channels is None)
            preset = choice.preset.name
            for line in choice.lines():
                tell(line)
        recording = reading.for_new_model(recording, preset)
        Model.create(model_path, preset, recording.rate, recording.channels).close()
