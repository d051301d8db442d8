"""How the commands read a recording for a model."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.common.checks import is_remix
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, warn
from streamscdt.model.model import Model
from streamscdt.sources.channels import by_name, listed
from streamscdt.sources.files.reading import NoRateError, read
from streamscdt.sources.recording import Recording, for_model

if TYPE_CHECKING:
    from streamscdt.presets import Preset


class Reading(NamedTuple):
    """How to read each recording: the arguments of `read`."""

    rate: float | None = None
    channels: str | None = None
    start: float | None = None
    end: float | None = None

    def read(self, path: Path) -> Recording:
        return read(path, self.rate, self.channels, start=self.start, end=self.end)

    def open(self, path: Path, model: Model) -> Recording:
        try:
            recording = self.read(path)
        except NoRateError as error:
            recording = self.at_rate_of(model, error, path).read(path)
        return self.fit(recording, model)

    def at_rate_of(self, model: Model | None, error: NoRateError, path: Path, tell: bool = True) -> "Reading":
        """A file without a rate takes the model's, if the names of its channels show the same sensor."""
        if model is None or by_name(error.channels, model.channels) is None:
            raise error
        if tell:
            warn(
                f"{path.name} does not tell its rate, and is read at the model's {model.rate:g} Hz. "
                "If that is wrong, give --rate."
            )
        return self._replace(rate=model.rate)

    def for_new_model(self, recording: Recording, preset: "str | Preset") -> Recording:
        """The recording with the channels that suit a preset, unless the user chose some."""
        from streamscdt.presets import Preset
        from streamscdt.sources.signals import suitable_channels

        if self.channels is not None:
            return recording
        recipe = Preset.load(preset)
        chosen = suitable_channels(recording, recipe.signal)
        if others := [name for name in recording.channels if name not in chosen]:
            warn(
                f"The new model takes {listed(chosen)} of {recording.name} as its {recipe.signal} signal, "
                f"and not {listed(others)}. To choose others, make it with --channels."
            )
        return recording.select(chosen)

    def fit(self, recording: Recording, model: Model) -> Recording:
        """The recording with the model's channels."""
        given, wanted = len(recording.channels), len(model.channels)
        if self.channels is not None and given != wanted and not is_remix(given, wanted, model.recipe.signal):
            raise InputError(
                f"--channels picks {counted(len(recording.channels), 'channel')} of {recording.name}, but "
                f"the model has {len(model.channels)} ({printable(', '.join(model.channels))}). "
                "Pick as many, or leave the option out."
            )
        return for_model(recording, model.channels, model.recipe.signal)
