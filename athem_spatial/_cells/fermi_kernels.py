"""Compiled search for the Fermi distribution with a given energy and density.

Energy and density count from the filled sea, so that a weak pulse does not drown in rounding
(supplement S5).
"""

import numpy as np

from athem_spatial._jit import LANES, inner, kernel, quotient
from athem_spatial._units import K_B, Array

# The rows of `levels`. FILLED is 1 below the Fermi level and 0 above. The last two are the states
# times the energy and times its square.
ENERGY, STATES, FILLED, STATES_E, STATES_E2, LEVEL_ROWS = range(6)
# The rows of `neutral_table`, which has a column for each temperature and gives the first guess.
ROOT_ENERGY, TEMPERATURE, POTENTIAL, ENERGY_PER_PARTICLE, POTENTIAL_PER_PARTICLE = range(5)
# The rows that `settle_cells` fills.
FOUND_TEMPERATURE, FOUND_MU, FOUND_CAPACITY, FOUND_PARTICLE_ENERGY, FOUND_ROWS = range(5)
# Farther than this many kT from mu, the occupation is 0 or 1 to rounding.
_EDGE = 36.0
_MOST_ITERATIONS = 60
# The moments 0 to 2 of f (1 - f).
Edge = tuple[float, float, float]


@inner
def occupation(eighth: float) -> float:
    """1 / (1 + e^x) from x/8, by a Pade approximant: it vectorises, and exp does not."""
    y = min(max(eighth, -_EDGE / 8), _EDGE / 8)
    y2 = y * y
    even = 665280 + y2 * (75600 + y2 * (840 + y2))
    odd = y * (332640 + y2 * (10080 + y2 * 42))
    rising, falling = even + odd, even - odd
    for _ in range(3):
        rising *= rising
        falling *= falling
    return falling / (falling + rising)


@inner
def _count_below(table: Array, value: float) -> int:
    """Bisection in the table's first row, without the branches that a processor cannot guess."""
    low, length = np.uintp(0), np.uintp(table.shape[1])
    while length > 1:
        half = length >> np.uintp(1)
        low += half * np.uintp(table[0, low + half] < value)
        length -= half
    return np.intp(low) + (table[0, low] < value)


@inner
def _window(levels: Array, mu: float, kT: float) -> tuple[int, int]:
    """The levels that differ from the filled sea, widened to whole vectors."""
    low = _count_below(levels, min(mu - _EDGE * kT, 0.0)) // LANES * LANES
    high = _count_below(levels, max(mu + _EDGE * kT, 0.0))
    length = min((high - low + LANES - 1) // LANES * LANES, levels.shape[1])
    low = min(low, levels.shape[1] - length)
    return low, low + length


@inner
def fill(
    levels: Array, temperature: float, mu: float, f: Array
) -> tuple[float, float, Edge, int, int]:
    """Write the Fermi function into `f` inside the window that is returned last.

    First come its density and energy, and its edge.
    """
    scale = quotient(1.0, 8 * K_B * temperature)
    low, high = _window(levels, mu, K_B * temperature)
    n = u = m0 = m1 = m2 = 0.0
    for i in range(np.uintp(low), np.uintp(high)):
        f[i] = value = occupation((levels[ENERGY, i] - mu) * scale)
        excess, edge = value - levels[FILLED, i], value - value * value
        n += excess * levels[STATES, i]
        u += excess * levels[STATES_E, i]
        m0 += edge * levels[STATES, i]
        m1 += edge * levels[STATES_E, i]
        m2 += edge * levels[STATES_E2, i]
    return n, u, (m0, m1, m2), low, high


@inner
def _guess(neutral_table: Array, u: float, n: float) -> tuple[float, float]:
    neutral = u
    temperature = mu = np.nan
    for _ in range(3):
        root = min(
            max(np.sqrt(max(neutral, 0.0)), neutral_table[ROOT_ENERGY, 0]),
            neutral_table[ROOT_ENERGY, -1],
        )
        row = min(max(_count_below(neutral_table, root), 1), neutral_table.shape[1] - 1)
        below = neutral_table[ROOT_ENERGY, row - 1]
        up = (root - below) / (neutral_table[ROOT_ENERGY, row] - below)
        down = 1 - up
        temperature = (
            down * neutral_table[TEMPERATURE, row - 1] + up * neutral_table[TEMPERATURE, row]
        )
        cost = (
            down * neutral_table[ENERGY_PER_PARTICLE, row - 1]
            + up * neutral_table[ENERGY_PER_PARTICLE, row]
        )
        shift = n * (
            down * neutral_table[POTENTIAL_PER_PARTICLE, row - 1]
            + up * neutral_table[POTENTIAL_PER_PARTICLE, row]
        )
        mu = down * neutral_table[POTENTIAL, row - 1] + up * neutral_table[POTENTIAL, row] + shift
        previous, neutral = neutral, u - n * (cost + shift / 2)
        if abs(neutral - previous) < 1e-8 * u:
            break
    return temperature, mu


@inner
def _newton(temperature: float, mu: float, edge: Edge, n: float, u: float) -> tuple[float, ...]:
    """The step that adds n and u: f gains f (1 - f) (a + b E). Returns its size, a, b, T and mu."""
    m0, m1, m2 = edge
    determinant, kT = m0 * m2 - m1 * m1, K_B * temperature
    a, b = (m2 * n - m1 * u) / determinant, (m0 * u - m1 * n) / determinant
    warming, shift = b * kT, a + b * mu
    size = abs(warming) + abs(shift)
    damping = min(1.0, 0.5 / (size + 1e-300))
    temperature /= 1 - damping * warming
    return size, a, b, temperature, mu + damping * shift * K_B * temperature


@inner
def settle(
    levels: Array, neutral_table: Array, u: float, n: float, tolerance: float, f: Array
) -> tuple[float, float, Edge]:
    """Write the Fermi function with energy u and density n into `f`; return T, mu and its edge.

    Newton's last step is applied to f in first order, so the error is `tolerance` squared.
    All is NaN if there is no such function. The guess depends on u and n alone: a warm start
    would make results depend on history, and a resumed run differ.
    """
    temperature, mu = _guess(neutral_table, u, n)
    for _ in range(_MOST_ITERATIONS if u > 0 else 0):
        found_n, found_u, edge, low, high = fill(levels, temperature, mu, f)
        size, a, b, temperature, mu = _newton(temperature, mu, edge, n - found_n, u - found_u)
        if not size < 1e100:
            break
        if size < tolerance:
            for i in range(np.uintp(low)):
                f[i] = 1.0
            for i in range(np.uintp(low), np.uintp(high)):
                f[i] += f[i] * (1 - f[i]) * (a + b * levels[ENERGY, i])
            for i in range(np.uintp(high), np.uintp(f.size)):
                f[i] = 0.0
            return temperature, mu, edge
    for i in range(f.size):
        f[i] = np.nan
    return np.nan, np.nan, (np.nan, np.nan, np.nan)


@inner
def heat_capacity(temperature: float, edge: Edge) -> float:
    m0, m1, m2 = edge
    return (m2 - m1 * m1 / m0) / (K_B * temperature**2)


@inner
def particle_energy(edge: Edge) -> float:
    m0, m1, _ = edge
    return m1 / m0


@inner
def nudge(
    levels: Array, near: Array, temperature: float, mu: float, edge: Edge, u: float, n: float,
    tolerance: float, f: Array,
) -> tuple[bool, float, float]:  # fmt: skip
    """Settle `near` with u and n added, if one Newton step is enough. Says so, with T and mu."""
    size, a, b, temperature, mu = _newton(temperature, mu, edge, n, u)
    for i in range(f.size if size < tolerance else 0):
        f[i] = near[i] + near[i] * (1 - near[i]) * (a + b * levels[ENERGY, i])
    return size < tolerance, temperature, mu


@kernel
def settle_cells(
    levels: Array,
    neutral_table: Array,
    u: Array,
    n: Array,
    tolerance: float,
    f: Array,
    properties: Array,
) -> None:
    """`f` has a row for each cell, or one row if the distributions are not wanted."""
    for cell in range(u.size):
        row = f[min(cell, len(f) - 1)]
        temperature, mu, edge = settle(levels, neutral_table, u[cell], n[cell], tolerance, row)
        properties[FOUND_TEMPERATURE, cell], properties[FOUND_MU, cell] = temperature, mu
        properties[FOUND_CAPACITY, cell] = heat_capacity(temperature, edge)
        properties[FOUND_PARTICLE_ENERGY, cell] = particle_energy(edge)


@kernel
def excess_density(levels: Array, temperature: Array, mu: Array, f: Array, density: Array) -> None:
    for cell in range(temperature.size):
        density[cell] = fill(levels, temperature[cell], mu[cell], f)[0]


@kernel
def neutral_states(levels: Array, temperatures: Array, f: Array, neutral_table: Array) -> None:
    """Fill the table's column for each temperature, by a safeguarded Newton search for mu."""
    mu = 0.0
    for column in range(temperatures.size):
        kT = K_B * temperatures[column]
        if column == 0 or temperatures[column] != temperatures[column - 1]:
            for _ in range(10 * _MOST_ITERATIONS):
                n, u, (m0, m1, _), _, _ = fill(levels, temperatures[column], mu, f)
                shift = min(max(-n / m0, -1.0), 1.0) * kT
                mu += shift
                if abs(shift) < 1e-9 * kT:
                    break
        neutral_table[ROOT_ENERGY, column] = np.sqrt(u - n * m1 / m0)
        neutral_table[TEMPERATURE, column] = temperatures[column]
        neutral_table[POTENTIAL, column] = mu
        neutral_table[ENERGY_PER_PARTICLE, column] = m1 / m0
        neutral_table[POTENTIAL_PER_PARTICLE, column] = kT / m0
