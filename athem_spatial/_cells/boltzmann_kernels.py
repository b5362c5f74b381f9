"""The Boltzmann model around its FFTs, compiled. `boltzmann.py` says the same readably.

Distributions come on the whole grid. `levels` and all work arrays hold only the window of it that
starts at bin `low`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from athem_spatial._cells import exchange as rows
from athem_spatial._cells.distribution_kernels import add_light, is_lit, net_flows
from athem_spatial._cells.excitation import Pairs
from athem_spatial._cells.fermi_kernels import ENERGY, STATES
from athem_spatial._cells.transfer import GROUP
from athem_spatial._jit import allocating_kernel, inner, kernel
from athem_spatial._units import K_B, Array

Spectra = NDArray[np.complex128]
RATES, LINEARISE, LIGHT_ONLY, PHONONS_ONLY = range(4)
# The three convolutions of the collision integral.
GAIN, LOSS, RESTING = range(3)
# Rows of each cell's Jacobian. DOWN and UP are the phonons' rates between a level and the next.
DECAY, DOWN, UP, EDGE = range(4)
# And of its factors, with (shift - A)^-1 of the edge and of E times the edge.
PIVOT, BELOW, ABOVE, FIRST, SECOND, JACOBIAN_ROWS = range(4, 10)


class Window(NamedTuple):
    """Kernels take it as a plain tuple, which Numba unpacks much faster."""

    low: int
    spacing: float
    strength: float
    levels: Array
    per_state: Array


@inner
def _moments(values: Array, levels: Array) -> tuple[float, float]:
    n = u = 0.0
    for i in range(values.size):
        n += values[i] * levels[STATES, i]
        u += values[i] * levels[STATES, i] * levels[ENERGY, i]
    return n, u


@inner
def _line(edge: Array, levels: Array, n: float, u: float) -> tuple[float, float]:
    """a and b, such that edge (a + b E) has this density and energy."""
    m0 = m1 = m2 = 0.0
    for i in range(edge.size):
        weight = edge[i] * levels[STATES, i]
        m0 += weight
        m1 += weight * levels[ENERGY, i]
        m2 += weight * levels[ENERGY, i] * levels[ENERGY, i]
    determinant = m0 * m2 - m1 * m1
    return (m2 * n - m1 * u) / determinant, (m0 * u - m1 * n) / determinant


@inner
def _sharpen(values: Array, share: float, scratch: Array) -> None:
    """Take away this share of the second difference."""
    for i in range(values.size - 2):
        scratch[i] = values[i] - 2 * values[i + 1] + values[i + 2]
    for i in range(values.size - 2):
        values[i + 1] -= share * scratch[i]


@kernel
def occupied(fermi: Array, state: Array, packed: Window, padded: Array) -> None:
    """D f_rlx and D g, for the FFT."""
    window = Window(*packed)
    states = window.levels[STATES]
    for cell in range(len(state)):
        f, g = fermi[cell, window.low :], state[cell, window.low :]
        a, d = padded[0, cell], padded[1, cell]
        for i in range(states.size):
            a[i], d[i] = f[i] * states[i], g[i] * states[i]


@kernel
def products(spectra: Spectra, of_states: Spectra, out: Spectra) -> None:
    for cell in range(spectra.shape[1]):
        for k in range(of_states.size):
            a, d = spectra[0, cell, k], spectra[1, cell, k]
            b = of_states[k] - a
            aa, bb = a * a, b * b
            out[GAIN, cell, k] = d * (a + a + d) * (b - d).conjugate() - aa * d.conjugate()
            out[LOSS, cell, k] = bb * d.conjugate() - d * (b + b - d) * (a + d).conjugate()
            out[RESTING, cell, k] = aa * b.conjugate() + bb * a.conjugate()


@inner
def _group_flows(
    fermi: Array, state: Array, inputs: Array, low: int, pairs: Pairs, totals: Array,
    by_bin: Array, flows: Array,
) -> None:  # fmt: skip
    """The light's net flows of each colour, in the group that these cells begin with."""
    size = min(GROUP, len(state))
    for row in range(size):
        f, g = fermi[row, low:], state[row, low:]
        for i in range(totals.shape[1]):
            totals[row, i] = f[i] + g[i]
    for colour in range(len(flows)):
        if is_lit(inputs, colour, 0, size):
            net_flows(totals, pairs, colour, by_bin, flows[colour])


@allocating_kernel
def evaluate(
    task: int, fermi: Array, state: Array, sums: Array, inputs: Array, coupling: Array,
    packed: Window, pairs: Pairs, jacobians: Array, changes: Array, exchange: Array,
) -> None:  # fmt: skip
    """`exchange` comes with T_el in it."""
    low, spacing, strength, levels, per_state = packed
    count, states = per_state.size, levels[STATES]
    flow, running = np.zeros(count + 1), np.empty(count)
    thermal, diffusing, edge = np.empty(count), np.empty(count), np.empty(count)
    colours = len(inputs) - rows.LIGHT
    totals, flows = np.zeros((GROUP, count)), np.empty((colours, GROUP, count))
    by_bin = np.empty((2, count, GROUP))
    for cell in range(len(state)):
        if cell % GROUP == 0 and task != PHONONS_ONLY:
            _group_flows(
                fermi[cell:], state[cell:], inputs[:, cell:], low, pairs, totals, by_bin, flows
            )
        f, g, jacobian = fermi[cell, low:], state[cell, low:], jacobians[cell]
        change = changes[min(cell, len(changes) - 1), low : low + count]
        if task != LIGHT_ONLY:
            T_ph, steps = inputs[rows.T_PH, cell], 0.0
            spread, drifting = K_B * T_ph / spacing, edge
            for i in range(count - 1):
                thermal[i], diffusing[i] = f[i] - f[i + 1], spread * (g[i + 1] - g[i])
                upper, lower = 0.5 - f[i + 1] - g[i + 1] / 2, 0.5 - f[i] - g[i] / 2
                drifting[i] = upper * g[i + 1] + lower * g[i]
            _sharpen(thermal[:-1], 1 / 12, running)
            _sharpen(diffusing[:-1], 1 / 12, running)
            _sharpen(drifting[:-1], 1 / 6, running)
            for i in range(count - 1):
                steps += states[i] * states[i + 1] * thermal[i]
            scale = coupling[cell] / (K_B * steps)
            surplus, extra = K_B * (exchange[rows.T_EL, cell] - T_ph) / spacing, 0.0
            for i in range(count - 1):
                bond = scale * states[i] * states[i + 1]
                of_g = bond * (diffusing[i] + drifting[i])
                flow[i + 1] = of_g + bond * thermal[i] * surplus
                extra += of_g
            exchange[rows.TO_PH, cell], exchange[rows.TO_EL, cell] = (
                spacing * extra,
                -spacing * extra,
            )
            if task == PHONONS_ONLY:
                continue
            gains, losses, resting = sums[GAIN, cell], sums[LOSS, cell], sums[RESTING, cell]
            for i in range(count):
                whole, factor = f[i] + g[i], strength * (states[i] > 0)
                collided = (1 - whole) * gains[i] - whole * losses[i] - g[i] * resting[i]
                change[i] = factor * collided + (flow[i + 1] - flow[i]) * per_state[i]
            if task == LINEARISE:
                for i in range(count):
                    rate = strength * (states[i] > 0) * (gains[i] + losses[i] + resting[i])
                    jacobian[DECAY, i], jacobian[EDGE, i] = max(rate, 0.0), f[i] * (1 - f[i])
                for i in range(count - 1):
                    bond = scale * states[i] * states[i + 1]
                    jacobian[DOWN, i] = bond * (spread + 0.5 - f[i + 1] - g[i + 1])
                    jacobian[UP, i] = bond * (spread - 0.5 + f[i] + g[i])

        for i in range(count):
            edge[i] = f[i] * (1 - f[i])
        for colour in range(colours):
            power = inputs[rows.LIGHT + colour, cell]
            if power != 0:
                own = flows[colour, cell % GROUP]
                lifted = add_light(own, power, levels, per_state, change)
                exchange[rows.TO_PRIMARY, cell] += lifted
                exchange[rows.TO_EL, cell] += power
        n, u = _moments(change, levels)
        a, b = _line(edge, levels, n, u)
        for i in range(count):
            change[i] -= edge[i] * (a + b * levels[ENERGY, i])


@inner
def _substitute(jacobian: Array, values: Array) -> None:
    """The Thomas algorithm's two sweeps, in place."""
    carried = 0.0
    for i in range(values.size):
        values[i] = carried = values[i] * jacobian[PIVOT, i] + jacobian[BELOW, i] * carried
    carried = 0.0
    for i in range(values.size - 1, -1, -1):
        values[i] = carried = values[i] + jacobian[ABOVE, i] * carried


@kernel
def factor(shift: float, packed: Window, jacobians: Array) -> None:
    _, _, _, levels, per_state = packed
    for jacobian in jacobians:
        down = up = above = 0.0  # of the level below
        for i in range(per_state.size):
            diagonal = shift + jacobian[DECAY, i] + (down + jacobian[UP, i]) * per_state[i]
            pivot = 1 / (diagonal - up * per_state[i] * above)
            jacobian[PIVOT, i], jacobian[BELOW, i] = pivot, up * per_state[i] * pivot
            down, up = jacobian[DOWN, i], jacobian[UP, i]
            jacobian[ABOVE, i] = above = down * per_state[i] * pivot
            jacobian[FIRST, i] = jacobian[EDGE, i]
            jacobian[SECOND, i] = jacobian[EDGE, i] * levels[ENERGY, i]
        for row in (FIRST, SECOND):
            _substitute(jacobian, jacobian[row])


@kernel
def solve(
    right_side: Array, packed: Window, jacobians: Array, increments: Array, exchange: Array
) -> None:
    low, spacing, _, levels, per_state = packed
    count = per_state.size
    for cell in range(len(right_side)):
        jacobian, increment = jacobians[cell], increments[cell, low : low + count]
        side, first, second = right_side[cell, low:], jacobian[FIRST], jacobian[SECOND]
        for i in range(count):
            increment[i] = side[i]
        _substitute(jacobian, increment)
        (p, r), (q, s) = _moments(first, levels), _moments(second, levels)
        n, u = _moments(increment, levels)
        a, b = (s * n - q * u) / (p * s - q * r), (p * u - r * n) / (p * s - q * r)
        for i in range(count):
            increment[i] -= a * first[i] + b * second[i]
        flow = 0.0
        for i in range(count - 1):
            flow += jacobian[DOWN, i] * increment[i + 1] - jacobian[UP, i] * increment[i]
        exchange[rows.TO_EL, cell] -= spacing * flow
        exchange[rows.TO_PH, cell] += spacing * flow


@allocating_kernel
def conduction(
    linearise: bool, fermi: Array, state: Array, power: Array, solved: Array, packed: Window,
    jacobians: Array, changes: Array,
) -> None:  # fmt: skip
    low, _, _, levels, per_state = packed
    count = per_state.size
    edge, relaxed_edge = np.empty(count), np.empty(count)
    for cell in range(len(state)):
        f, g, change = fermi[cell, low:], state[cell, low:], changes[cell, low:]
        for i in range(count):
            edge[i] = max((f[i] + g[i]) * (1 - (f[i] + g[i])), 0.0)
            relaxed_edge[i] = f[i] * (1 - f[i])
        a, b = _line(edge, levels, 0.0, power[cell])
        c, d = _line(relaxed_edge, levels, 0.0, power[cell])
        for i in range(count):
            energy = levels[ENERGY, i]
            change[i] = edge[i] * (a + b * energy) - relaxed_edge[i] * (c + d * energy)
        decay, increment = jacobians[cell, DECAY], solved[cell, low:]
        for i in range(count if linearise else 0):
            cooling = max((2 * (f[i] + g[i]) - 1) * (a + b * levels[ENERGY, i]), 0.0)
            decay[i] += cooling
            change[i] -= cooling * increment[i]
