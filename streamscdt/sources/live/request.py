"""The rate and the channels that a listener wants."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from streamscdt.errors import InputError
from streamscdt.sources import channels as named


@dataclass
class Request:
    """What the caller asked for, and what a model needs."""

    rate: float | None = None
    channels: Sequence[str | int] | None = None
    model_rate: float | None = None
    model_channels: Sequence[str] | None = None
    _chosen: dict[tuple[str, ...], tuple[list[int], list[str]]] = field(default_factory=dict)

    @property
    def names(self) -> list[str] | None:
        """The channels that were asked for, if all are names."""
        asked = [item for item in self.channels or () if isinstance(item, str) and not item.isdigit()]
        return asked if asked and len(asked) == len(self.channels or ()) else None

    @property
    def expected(self) -> list[str]:
        return self.names or ([] if self.channels else list(self.model_channels or ()))

    def choose(self, available: Sequence[str]) -> tuple[list[int], list[str]]:
        """Positions and names. A fleet's streams share one answer, and so one warning."""
        key = tuple(available)
        if key not in self._chosen:
            names = list(available)
            unnamed = names == named.placeholders(len(names))
            if (
                unnamed
                and self.names
                and len(self.names) == len(names)
                and not named.by_name(names, self.names)
            ):
                names = named.tidy_names(self.names)
            places = named.choose(names, self.channels)
            names = [names[place] for place in places]
            if self.model_channels is not None:
                places = [places[order] for order in named.match(names, self.model_channels)]
                names = list(self.model_channels)
            if len(self._chosen) > 256:
                self._chosen.clear()
            self._chosen[key] = places, names
        return self._chosen[key]

    def adopt(self, rate: float, channels: Sequence[str]) -> None:
        """From now on, streams must suit this model."""
        self.model_rate, self.model_channels = rate, channels
        self._chosen.clear()

    def settle_rate(self, told: float | None, hint: str = "") -> float:
        rate = self.rate or told or self.model_rate
        if rate is None:
            raise InputError(f"The samples do not tell their rate. Give it with --rate{hint}.")
        return rate
