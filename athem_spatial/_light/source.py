"""All the pulses of a run, as the power that each cell absorbs at each colour."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from athem_spatial._light.shapes import Shape
from athem_spatial._light.spots import Spot
from athem_spatial._units import Array

_STEPS_PER_FWHM = 2.5


@dataclass(frozen=True)
class Beam:
    """Identical pulses at `delays`. The budget is of one pulse, an area (in bulk a volume)."""

    photon_energy: float
    shape: Shape
    delays: Array
    deposit: Array  # energy density in each cell
    incident: float
    reflected: float
    transmitted: float
    absorbed: float
    spot: Spot | None = None  # With one, all of the above is that of its peak.

    def dimmed(self, share: float) -> "Beam":
        """An even beam with this share of the peak fluence."""
        amounts = ("deposit", "incident", "reflected", "transmitted", "absorbed")
        return replace(self, spot=None, **{name: share * getattr(self, name) for name in amounts})

    def intensity(self, time: float) -> float:
        """In pulses per fs."""
        return self._under_way(self.shape.intensity, time)[0]

    def delivered(self, time: float) -> float:
        """The pulses that have arrived by this time."""
        under_way, over = self._under_way(self.shape.delivered, time)
        return under_way + over

    def _under_way(self, quantity: Callable[[Any], Any], time: float) -> tuple[float, int]:
        """The sum over the pulses under way, and the count of those that are over."""
        if self.shape.end == math.inf:
            return float(quantity(time - self.delays).sum()), 0
        # Seldom is there more than one, and for so few, plain numbers are far quicker than arrays.
        delays, total = self._listed_delays, 0.0
        over = bisect_left(delays, time - self.shape.end)
        for delay in delays[over : bisect_right(delays, time - self.shape.begin, over)]:
            total += quantity(time - delay)
        return total, over

    @cached_property
    def _listed_delays(self) -> list[float]:
        return list(self.delays.tolist())


class Source:
    """`beams` are in the order of their first pulses."""

    def __init__(self, beams: list[Beam], cells: int, start: float) -> None:
        self.beams = beams
        self.photon_energies = np.unique([beam.photon_energy for beam in beams])
        self._colours = np.array(
            [[b.photon_energy == e for b in beams] for e in self.photon_energies], float
        )
        self._colours = self._colours.reshape(len(self.photon_energies), len(beams))
        self.deposits = np.array([beam.deposit for beam in beams]).reshape(len(beams), cells)
        self._energies = np.array([beam.absorbed for beam in beams])
        self._photons = np.array([beam.photon_energy for beam in beams])
        self.before_start = [beam.delivered(start) for beam in beams]
        # In the order of their beginnings, with the latest end among those so far.
        spans = sorted((d + b.shape.begin, d + b.shape.end) for b in beams for d in b.delays)
        self._begins = [float(begin) for begin, _ in spans]
        self._ends = np.maximum.accumulate([-np.inf, *(end for _, end in spans)]).tolist()

        lit = [beam for beam in beams if beam.absorbed > 0]
        # For each beam, the longest step within a pulse's core, and where those open and close.
        self._cores = [
            (b.shape.fwhm / _STEPS_PER_FWHM, np.add.outer(b.shape.core, b.delays).tolist())
            for b in lit
        ]
        opening = sorted((d + b.shape.core[0], b.absorbed) for b in lit for d in b.delays.tolist())
        self._opens = [time for time, _ in opening]
        self._begun = list(accumulate(energy for _, energy in opening))
        jumps = (d + jump for b in lit for jump in b.shape.jumps for d in b.delays.tolist())
        self._stops = sorted({*jumps, *self._opens, np.inf})
        self._first_photon = (lit or beams)[0].photon_energy if beams else 1.0

    def pause(self, start: float, end: float) -> int | None:
        """If it is dark all this time, how many pulses have come before."""
        begun = bisect_right(self._begins, end)
        return begun if self._ends[begun] < start else None

    def intensities(self, times: list[float]) -> Array:
        """Pulses per fs, for each of these rising times and each beam."""
        if self.pause(times[0], times[-1]) is not None:
            return np.zeros((len(times), len(self.beams)))
        return np.array([[beam.intensity(time) for beam in self.beams] for time in times])

    def delivered(self, time: float) -> Array:
        """The pulses of each beam that have arrived since the start."""
        pairs = zip(self.beams, self.before_start, strict=True)
        return np.array([beam.delivered(time) - before for beam, before in pairs])

    def in_cells(self, amounts: Array) -> Array:
        """Amounts of each beam, as densities for each colour and cell."""
        by_colour = self._colours * amounts
        *leading, beams = by_colour.shape
        densities = by_colour.reshape(math.prod(leading), beams).dot(self.deposits)
        return np.asarray(densities.reshape(*leading, self.deposits.shape[1]))

    def photon_energy(self, delivered: Array) -> float:
        """The mean, by energy, of the light absorbed so far. It sets tau_ep."""
        if len(self.photon_energies) < 2:
            return self._first_photon
        energies = np.maximum(delivered, 0.0) * self._energies
        total = energies.sum()
        return float(energies @ self._photons / total) if total > 0 else self._first_photon

    def step_end(self, time: float, step: float) -> float:
        """The end of a step that neither strides through a pulse nor jumps into one."""
        for longest, (opens, closes) in self._cores:
            if bisect_right(opens, time) > bisect_right(closes, time):
                step = min(step, longest)
        stop = self._stops[bisect_right(self._stops, time)]
        return stop if time + 1.05 * step >= stop else time + step

    def anticipation(self, time: float, delivered: Array) -> float:
        """How many times more the pulses under way will bring than has arrived by now."""
        if not self._begun or self.pause(time, time):  # after a pulse, and before the next
            return 1.0
        begun = self._begun[max(bisect_right(self._opens, time) - 1, 0)]
        amounts = zip(self.beams, delivered.tolist(), self.before_start, strict=True)
        arrived = sum(beam.absorbed * (since + before) for beam, since, before in amounts)
        return max(1.0, 1 / (float(arrived) / begun + 1e-30))
