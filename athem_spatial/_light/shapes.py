"""Pulse envelopes of unit area, each with its exact integral."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from athem_spatial._units import Array

# Of the highest: a lower bump in a measured shape is not a peak of its own.
_PROMINENT = 0.05


class Shape:
    """`core` is where steps must be short, and `start` where a run begins by default.

    It is asked only between `begin` and `end`. Outside it is dark, and the solver skips the light.
    """

    fwhm: float
    core: tuple[float, float]
    start: float
    begin: float = -np.inf
    end: float = np.inf
    jumps: tuple[float, ...] = ()

    @property
    def peaks(self) -> list[tuple[float, float]]:
        """The time and the width of each, for the output to resolve."""
        return [(0.0, self.fwhm)]

    def intensity(self, time: float) -> float:
        raise NotImplementedError

    def delivered(self, time: float) -> float:
        """The share of the pulse that has arrived."""
        raise NotImplementedError


@dataclass(unsafe_hash=True)
class Gaussian(Shape):
    fwhm: float

    def __post_init__(self) -> None:
        self.sigma = self.fwhm / math.sqrt(8 * math.log(2))
        self.core, self.start = (-2.5 * self.fwhm, 2 * self.fwhm), -4 * self.fwhm
        self.begin, self.end = -8.5 * self.sigma, 8.5 * self.sigma

    def intensity(self, time: float) -> float:
        return math.exp(-0.5 * (time / self.sigma) ** 2) / (self.sigma * math.sqrt(2 * math.pi))

    def delivered(self, time: float) -> float:
        return math.erfc(-time / (self.sigma * math.sqrt(2))) / 2


@dataclass(unsafe_hash=True)
class SechSquared(Shape):
    fwhm: float

    def __post_init__(self) -> None:
        self.width = self.fwhm / (2 * math.acosh(math.sqrt(2)))
        self.core, self.start = (-5 * self.fwhm, 2 * self.fwhm), -8 * self.fwhm
        self.begin, self.end = -19 * self.width, 19 * self.width

    def intensity(self, time: float) -> float:
        return 0.5 / self.width / math.cosh(time / self.width) ** 2

    def delivered(self, time: float) -> float:
        return (1 + math.tanh(time / self.width)) / 2


@dataclass(unsafe_hash=True)
class Lorentzian(Shape):
    fwhm: float

    def __post_init__(self) -> None:
        self.core, self.start = (-5 * self.fwhm, 3 * self.fwhm), -200 * self.fwhm

    # Its pulses never end, so those of a train are evaluated as one array.
    def intensity(self, time: Any) -> Any:
        return 2 / (np.pi * self.fwhm) / (1 + (2 * time / self.fwhm) ** 2)

    def delivered(self, time: Any) -> Any:
        return np.arctan2(self.fwhm / 2, -time) / np.pi


@dataclass(unsafe_hash=True)
class Rectangular(Shape):
    fwhm: float

    def __post_init__(self) -> None:
        self.core = self.jumps = (-self.fwhm / 2, self.fwhm / 2)
        self.start, (self.begin, self.end) = -self.fwhm, self.core

    def intensity(self, time: float) -> float:
        return 1 / self.fwhm

    def delivered(self, time: float) -> float:
        return time / self.fwhm + 0.5


class Measured(Shape):
    """Linear between the measured points, and dark outside them."""

    def __init__(self, times: Array, intensities: Array) -> None:
        areas = np.diff(times) * (intensities[1:] + intensities[:-1]) / 2
        self.times, self.intensities = times, intensities / areas.sum()
        self.shares = np.r_[0.0, np.cumsum(areas)] / areas.sum()
        # The width of the rectangle with the same area and peak, which any shape has.
        self.fwhm = float(1 / self.intensities.max())
        lit = np.flatnonzero(areas)
        self.core = self.jumps = (float(times[lit[0]]), float(times[lit[-1] + 1]))
        self.start, (self.begin, self.end) = self.core[0], self.core

    @property
    def peaks(self) -> list[tuple[float, float]]:
        from scipy.signal import find_peaks  # slow to import, seldom needed

        padded, times = np.pad(self.intensities, 1), np.pad(self.times, 1, "edge")
        rows, found = find_peaks(padded, prominence=_PROMINENT * padded.max(), width=0)
        left, right = (
            np.interp(found[side], np.arange(len(times)), times)
            for side in ("left_ips", "right_ips")
        )
        # In factors of two, so that like peaks share their times.
        halvings = np.log2(self.fwhm / np.maximum(right - left, 1e-6 * self.fwhm)).astype(int)
        widths = self.fwhm / 2.0 ** np.maximum(halvings, 0)
        return list(zip(times[rows].tolist(), widths.tolist(), strict=True))

    def intensity(self, time: float) -> float:
        return float(np.interp(time, self.times, self.intensities))

    def delivered(self, time: float) -> float:
        row = max(int(self.times.searchsorted(time, side="right")) - 1, 0)
        rest = (time - self.times[row]) * (self.intensities[row] + self.intensity(time)) / 2
        return float(self.shares[row] + rest)


BY_NAME: dict[str, type[Gaussian | SechSquared | Lorentzian | Rectangular]] = {
    "gaussian": Gaussian,
    "sech2": SechSquared,
    "lorentzian": Lorentzian,
    "rectangular": Rectangular,
}
