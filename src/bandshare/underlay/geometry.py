"""From positions to gains, noise and interference limits, by the path loss of Panwar et al."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from bandshare.core import limits
from bandshare.core.arrays import Array, Floats, require_shape
from bandshare.core.errors import InputError
from bandshare.core.model import Index, Model, Positive

PATH_LOSS_CONSTANT = 2.5e17  # a gain of 1 at 1 m and 500 MHz
RATIO_HINT = "a linear ratio; if these are dB, convert by 10^(dB/10)"
WATTS_HINT = "in watts; if these are dBW, convert by 10^(dBW/10), and subtract 30 from dBm first"

_NEAREST_M = 1.0  # the model has no near field

Points = Annotated[Floats, Array(2)]


def _require_points(
    name: str, points: Floats, count: int, meaning: str = "[x, y] for each"
) -> None:
    if count or points.size:
        require_shape(name, points, (count, 2), meaning)


class Layout(Model):
    """Where each radio stands, as [x, y] in metres."""

    transmitters_m: Points
    receivers_m: Points
    primary_transmitters_m: Points
    primary_receivers_m: Points

    def require_counts(self, links: int, primaries: int) -> None:
        for name, points in self:
            count = primaries if "primary" in name else links
            _require_points(f"layout.{name}", points, count, "[x, y] for each; or remove layout")


class PlacedPrimary(Model):
    """A primary link with its position, power and floor."""

    channel: Index
    transmitter_m: tuple[float, float]
    receiver_m: tuple[float, float]
    power: Positive
    """In watts."""
    min_sinr: Positive
    """A linear ratio."""


class Placement(Model):
    """The arguments of `UnderlayProblem.from_positions` that decide the gains."""

    transmitters_m: Points
    receivers_m: Points
    carriers_mhz: Annotated[Floats, Array(1, above=0)]
    noise: Positive
    primaries: Annotated[tuple[PlacedPrimary, ...], Field(max_length=limits.CHANNELS)]
    path_loss_constant: Positive
    path_loss_exponent: Annotated[float, Field(gt=0, le=10)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        channels, links = len(self.carriers_mhz), len(self.transmitters_m)
        if not channels or not links:
            raise InputError("give at least one link in transmitters_m and one of carriers_mhz")
        _require_points("transmitters_m", self.transmitters_m, links)
        _require_points("receivers_m", self.receivers_m, links)
        limits.require_within("channels × links × links", channels * links**2, limits.ARRAY_CELLS)
        for number, primary in enumerate(self.primaries):
            if primary.channel >= channels:
                raise InputError(
                    f"primaries[{number}].channel is {primary.channel}; use 0 to {channels - 1}"
                )
        return self

    def scenario_fields(self) -> dict[str, Any]:
        senders = np.array([each.transmitter_m for each in self.primaries]).reshape(-1, 2)
        listeners = np.array([each.receiver_m for each in self.primaries]).reshape(-1, 2)
        channel = np.array([each.channel for each in self.primaries], int)
        at_one_metre = self.path_loss_constant / (self.carriers_mhz * 1e6) ** 2
        emitted = at_one_metre[channel] * [each.power for each in self.primaries]
        on_channel = np.arange(len(at_one_metre))[:, None] == channel
        leak = at_one_metre[channel, None] * self._decay(listeners, self.transmitters_m)
        tolerated = self._limits(emitted * self._decay(listeners, senders), on_channel[channel])
        return {
            "gain": np.multiply.outer(
                at_one_metre, self._decay(self.receivers_m, self.transmitters_m)
            ),
            "noise": self.noise + (on_channel * emitted) @ self._decay(senders, self.receivers_m),
            "primaries": [
                {"channel": each.channel, "gain": gain, "limit": limit}
                for each, gain, limit in zip(self.primaries, leak, tolerated.tolist(), strict=True)
            ],
            "layout": Layout(
                transmitters_m=self.transmitters_m,
                receivers_m=self.receivers_m,
                primary_transmitters_m=senders,
                primary_receivers_m=listeners,
            ),
        }

    def _limits(self, received: Floats, same_channel: Any) -> Floats:
        """Each primary's SINR floor, rearranged for the interference that links may add."""
        from_others = (received * same_channel * ~np.eye(len(received), dtype=bool)).sum(1)
        floor = [each.min_sinr for each in self.primaries]
        return np.maximum(received.diagonal() / floor - self.noise - from_others, 0)

    def _decay(self, first: Floats, second: Floats) -> Floats:
        offset = first[:, None] - second
        distance = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), _NEAREST_M)
        return distance**-self.path_loss_exponent
