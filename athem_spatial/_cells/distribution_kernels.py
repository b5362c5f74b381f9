"""What the compiled models share: the golden rule, and two measures of one cell's distribution."""

import numpy as np

from athem_spatial._cells.exchange import LIGHT
from athem_spatial._cells.excitation import Pairs
from athem_spatial._cells.fermi_kernels import ENERGY, FILLED, STATES
from athem_spatial._jit import exact_inner, inner, quotient
from athem_spatial._units import Array

# Transitions cannot be vectorised, but the processor overlaps those of this many cells.
GROUP = 4


@inner
def is_lit(inputs: Array, colour: int, first: int, count: int) -> bool:
    """Whether this colour reaches any of these cells."""
    found = False
    for cell in range(first, first + count):
        found |= inputs[LIGHT + colour, cell] != 0
    return found


@exact_inner
def sum_flows(f: Array, pairs: Pairs, colour: int, sums: Array) -> None:
    """For a group of cells, the sum of all flows up to each of the edges in `Pairs.ends`."""
    lower, upper, ends, strength = pairs
    a = b = c = d = 0.0
    for k in range(strength.shape[1]):
        source, target, end = lower[colour, k], upper[colour, k], ends[colour, k]
        a += strength[colour, k] * f[0, source] * (1 - f[0, target])
        b += strength[colour, k] * f[1, source] * (1 - f[1, target])
        c += strength[colour, k] * f[2, source] * (1 - f[2, target])
        d += strength[colour, k] * f[3, source] * (1 - f[3, target])
        sums[0, end], sums[1, end], sums[2, end], sums[3, end] = a, b, c, d


@exact_inner
def _net_flow(sums: Array, net: Array) -> None:
    """What enters each bin less what leaves it."""
    left, entered = sums, sums[net.size + 1 :]
    for i in range(net.size):
        net[i] = (entered[i + 1] - entered[i]) - (left[i + 1] - left[i])


@inner
def add_light(
    sums: Array, power: float, levels: Array, per_state: Array, net: Array, change: Array
) -> float:
    """Add one cell's flow at this power to `change`, and return the electrons lifted above E_F."""
    _net_flow(sums, net)
    gained = lifted = 0.0
    for i in range(net.size):
        gained += net[i] * levels[ENERGY, i]
        lifted += net[i] * (1 - levels[FILLED, i])
    scale = quotient(power, gained)
    for i in range(net.size):
        change[i] += scale * net[i] * per_state[i]
    return scale * lifted


@inner
def survey(f: Array, levels: Array) -> tuple[float, float]:
    """Its density above the filled sea, and how far it leaves [0, 1] where there are states."""
    density, largest = 0.0, np.int64(0)
    for i in range(f.size):
        density += (f[i] - levels[FILLED, i]) * levels[STATES, i]
        beyond = max(-f[i], f[i] - 1) * (levels[STATES, i] > 0)
        # The bits of positive numbers are in their order, and only a maximum of those vectorises.
        bits = np.float64(beyond).view(np.int64)
        largest = bits if bits > largest else largest
    return density, np.int64(largest).view(np.float64)
