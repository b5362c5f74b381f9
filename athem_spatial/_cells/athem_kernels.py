"""AthEM's rates and implicit solve, compiled. `athem.py` says the same readably.

The distributions may be a tile of the cells: `first` is then the tile's place in the arrays
that hold a column or a row for every cell.
"""

from typing import NamedTuple

import numpy as np

from athem_spatial._cells import exchange as rows
from athem_spatial._cells import fermi
from athem_spatial._cells.distribution_kernels import add_light, excess, net_flow, overshoot
from athem_spatial._cells.excitation import Pairs
from athem_spatial._cells.fermi_kernels import (
    ENERGY,
    LEVEL_ROWS,
    STATES,
    STATES_E,
    STATES_E2,
    heat_capacity,
    nudge,
    particle_energy,
    settle,
)
from athem_spatial._jit import inner, kernel, quotient
from athem_spatial._rosenbrock import stages, tableau
from athem_spatial._units import K_B, Array

# Once f* has nearly died out, f_rlx follows from f_el in first order, to this much squared.
_NEAR = 3e-5
# This many cells stay in the processor's cache through a whole stage.
TILE = 16
# Of a cell's thermal energy. A smaller f* is lost in its rounding, and is set to zero in the dark.
_DIED_OUT = 1e-15
RATES, LINEARISE, LIGHT_ONLY, OBSERVE = range(4)
# One more row of `levels`: `Lifetime.given_rate`.
GIVEN_RATE = LEVEL_ROWS
# Rows that only an observation fills, below those of the exchange.
MU_RLX, U_ATHERMAL, DENSITY, OVERSHOOT, OBSERVED_ROWS = range(
    rows.EXCHANGE_ROWS, rows.EXCHANGE_ROWS + 5
)
# Rows of `Tables.frozen`: 1/tau_ee = CURVATURE (E - MU)^2 + FLOOR + the given rate, and 1/tau_ep.
# EXCITED is 0 while the cell has had neither carriers nor light in this step.
MU, CURVATURE, FLOOR, PHONON_RATE, EXCITED, FROZEN_ROWS = range(6)
THERMAL, RELAXED, NET, SCRATCH_ROWS = range(4)


class Tables(NamedTuple):
    """A model's data. Kernels take it as a plain tuple, which Numba unpacks much faster."""

    liquid_rate: float
    fermi_energy: float
    phonon_constant: float
    exchanges_particles: float  # 1 or 0, as is the next
    corrects: float
    start_energy: Array
    levels: Array
    neutral_table: Array
    per_state: Array
    scratch: Array
    running: Array
    # The Jacobian: each cell's rates, and f_rlx (1 - f_rlx).
    frozen: Array
    frozen_edge: Array


@kernel
def evaluate(
    task: int, state: Array, first: int, inputs: Array, packed: Tables, pairs: Pairs,
    changes: Array, exchange: Array,
) -> None:  # fmt: skip
    tables = Tables(*packed)
    levels, neutral, scratch = tables.levels, tables.neutral_table, tables.scratch
    thermal, relaxed, net = scratch[THERMAL], scratch[RELAXED], scratch[NET]
    running, frozen, frozen_edge = tables.running, tables.frozen, tables.frozen_edge
    tolerance = fermi.EXACT if task == OBSERVE else fermi.ENOUGH
    count, corrects = state.shape[1], tables.corrects
    for row in range(len(state)):
        cell, change = first + row, changes[min(row, len(changes) - 1)]
        n = u = 0.0
        for i in range(count):
            n += state[row, i] * levels[STATES, i]
            u += state[row, i] * levels[STATES_E, i]
        u_el = tables.start_energy[cell] + inputs[rows.U_EL, cell]
        n_el = -n * tables.exchanges_particles
        T_el, mu, edge = settle(levels, neutral, u_el, n_el, tolerance, thermal)
        exchange[rows.T_EL, cell] = exchange[rows.T_RLX, cell] = T_el
        exchange[rows.MU, cell], exchange[rows.C_EL, cell] = mu, heat_capacity(T_el, edge)
        exchange[rows.PARTICLE_ENERGY, cell] = particle_energy(edge)

        if task != LIGHT_ONLY:
            reach = min(_NEAR, 10 * tolerance)
            near, T_rlx, mu_rlx = nudge(levels, thermal, T_el, mu, edge, u, n, reach, relaxed)
            if not near:
                T_rlx, mu_rlx, _ = settle(levels, neutral, u_el + u, n_el + n, tolerance, relaxed)
            curvature = quotient(tables.liquid_rate, (tables.fermi_energy + mu) ** 2)
            floor = curvature * (np.pi * K_B * T_el) ** 2
            phonon_rate = quotient(tables.phonon_constant, inputs[rows.PHOTON_ENERGY, cell])
            to_electrons = 0.0
            for i in range(count):
                rate = curvature * (levels[ENERGY, i] - mu) ** 2 + floor + levels[GIVEN_RATE, i]
                loss = rate * (state[row, i] - corrects * (thermal[i] - relaxed[i]))
                change[i] = -loss - phonon_rate * state[row, i]
                to_electrons += loss * levels[STATES_E, i]
            exchange[rows.TO_EL, cell], exchange[rows.TO_PH, cell] = to_electrons, phonon_rate * u
            exchange[rows.T_RLX, cell] = T_rlx
            if task == LINEARISE:
                frozen[MU, cell], frozen[CURVATURE, cell] = mu, curvature
                frozen[FLOOR, cell], frozen[PHONON_RATE, cell] = floor, phonon_rate
                for i in range(count):
                    frozen_edge[cell, i] = relaxed[i] * (1 - relaxed[i])
            elif task == OBSERVE:
                exchange[MU_RLX, cell], exchange[U_ATHERMAL, cell] = mu_rlx, u
                exchange[DENSITY, cell] = excess(thermal, levels) + n
                exchange[OVERSHOOT, cell] = overshoot(thermal, state[row], levels)
                continue

        summed = False
        for colour in range(len(inputs) - rows.LIGHT):
            power = inputs[rows.LIGHT + colour, cell]
            if power != 0:
                for i in range(0 if summed else count):
                    thermal[i] += state[row, i]
                summed = True
                net_flow(thermal, pairs, colour, running, net)
                lifted = add_light(net, power, levels, tables.per_state, change)
                exchange[rows.TO_PRIMARY, cell] += lifted


@kernel
def solve(
    shift: float, right_side: Array, first: int, packed: Tables, increment: Array, exchange: Array
) -> None:
    tables = Tables(*packed)
    levels, frozen, edge = tables.levels, tables.frozen, tables.frozen_edge
    count, pull = right_side.shape[1], tables.scratch[THERMAL]
    for row in range(len(right_side)):
        cell = first + row
        mu, curvature = frozen[MU, cell], frozen[CURVATURE, cell]
        floor, phonon_rate = frozen[FLOOR, cell], frozen[PHONON_RATE, cell]
        given = n = u = m0 = m1 = m2 = 0.0
        for i in range(count):
            rate = curvature * (levels[ENERGY, i] - mu) ** 2 + floor + levels[GIVEN_RATE, i]
            damping = quotient(1.0, shift + phonon_rate + rate)
            increment[row, i] = value = right_side[row, i] * damping
            pull[i] = pulled = edge[cell, i] * rate * damping
            weight = edge[cell, i] + pulled
            given += right_side[row, i] * levels[STATES_E, i]
            n += value * levels[STATES, i]
            u += value * levels[STATES_E, i]
            m0 += weight * levels[STATES, i]
            m1 += weight * levels[STATES_E, i]
            m2 += weight * levels[STATES_E2, i]
        scale = quotient(tables.corrects, m0 * m2 - m1 * m1)
        a, b = (m2 * n - m1 * u) * scale, (m0 * u - m1 * n) * scale
        kept = particles = 0.0
        for i in range(count):
            value = increment[row, i] - pull[i] * (a + b * levels[ENERGY, i])
            increment[row, i] = value
            particles += value * levels[STATES, i]
            kept += value * levels[STATES_E, i]
        exchange[rows.TO_EL, cell] += given - (shift + phonon_rate) * kept
        exchange[rows.TO_PH, cell] += phonon_rate * kept
        exchange[rows.DENSITY_INCREMENT, cell] = -particles * tables.exchanges_particles


@inner
def _is_excited(
    stage: int, state: Array, first: int, inputs: Array, tables: Tables, weights: Array
) -> bool:
    """Whether any of these cells is. If none is, f* stays zero, and a stage has little to do."""
    excited, found = tables.frozen[EXCITED], False
    for row in range(len(state)):
        cell = first + row
        is_lit = False
        for colour in range(rows.LIGHT, len(inputs)):
            is_lit |= inputs[colour, cell] != 0
        if is_lit:
            excited[cell] = 1.0
        elif stage == 0:
            size = 0.0
            for i in range(weights.size):
                size += weights[i] * abs(state[row, i])
            excited[cell] = not size < _DIED_OUT * tables.start_energy[cell]
            for i in range(0 if excited[cell] else weights.size):
                state[row, i] = 0.0
        found |= excited[cell] != 0
    return found


@kernel
def fused_stage(
    arrays: Array, advance: Array, recall: Array, result: Array, step: float, after_step: bool,
    inputs: Array, tables: Tables, pairs: Pairs, error_weights: Array, values: Array,
    changes: Array, exchange: Array,
) -> None:  # fmt: skip
    """The solver's own stage step for step, a tile at a time, with one release of Python's lock."""
    stage, count, energies = len(recall), inputs.shape[1], arrays.shape[2]
    flat, shift = arrays.reshape(len(arrays), count * energies), 1 / (tableau.GAMMA * step)
    for first in range(0, count, TILE):
        size = min(TILE, count - first)
        tile, start, length = slice(first, first + size), first * energies, size * energies
        value, change, increment = arrays[0, tile], changes[:size], arrays[1 + stage, tile]
        if after_step:
            stages.add(flat, start, result, 1.0, value.reshape(length))
        excited = _is_excited(stage, value, first, inputs, Tables(*tables), error_weights)
        if stage and excited:
            value = values[:size]
            stages.combine(flat, start, advance, value.reshape(length))
        task = LINEARISE if stage == 0 else RATES if excited else LIGHT_ONLY
        evaluate(task, value, first, inputs, tables, pairs, change, exchange)
        if not excited:
            for i in range(np.uintp(start), np.uintp(start + length)):
                flat[1 + stage, i] = 0.0
            continue
        if stage:
            stages.add(flat, start, recall, 1 / step, change.reshape(length))
        solve(shift, change, first, tables, increment, exchange)
        if stage == tableau.STAGES - 1:
            errors, sizes = exchange[rows.ERROR, tile], exchange[rows.SIZE, tile]
            stages.measure(arrays, first, error_weights, errors, sizes)
