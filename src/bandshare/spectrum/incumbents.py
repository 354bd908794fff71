"""Protected stations of a geographic problem."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bandshare.core.arrays import Bools, Floats
from bandshare.core.errors import InputError
from bandshare.core.model import Model, NonNegative
from bandshare.spectrum.earth import earth_centred, ground_distance

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


class Protected(Model):
    """Something that no site's disc may reach on the frequencies that it uses."""

    name: str = ""
    radius_m: NonNegative = 0.0
    """How far around it the protection extends."""
    low_mhz: NonNegative | None = None
    high_mhz: NonNegative | None = None
    """Equal edges are one frequency; none at all is the whole band."""

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if (self.low_mhz is None) != (self.high_mhz is None):
            raise InputError("give both low_mhz and high_mhz, or neither for the whole band")
        if (self.low_mhz or 0) > (self.high_mhz or 0):
            raise InputError("low_mhz is above high_mhz; swap them")
        return self

    def closes(self, low_mhz: Floats, high_mhz: Floats) -> Bools:
        """Which of these channels it overlaps."""
        if self.low_mhz is None or self.high_mhz is None:
            return np.ones(len(low_mhz), bool)
        if self.low_mhz == self.high_mhz:
            return (low_mhz <= self.low_mhz) & (self.low_mhz <= high_mhz)
        return (low_mhz < self.high_mhz) & (self.low_mhz < high_mhz)

    def enclosure(self) -> tuple[Floats, float]:
        """An earth-centred point, and a radius around it that holds all the protected ground."""
        raise NotImplementedError

    def room(self, latitude: Floats, longitude: Floats) -> Floats:
        """Metres from each position to the protected ground; 0 or less inside it."""
        raise NotImplementedError


class Station(Protected):
    """A protected disc."""

    latitude: Latitude
    longitude: Longitude

    def enclosure(self) -> tuple[Floats, float]:
        return earth_centred(self.latitude, self.longitude), self.radius_m

    def room(self, latitude: Floats, longitude: Floats) -> Floats:
        return ground_distance(latitude, longitude, self.latitude, self.longitude) - self.radius_m
