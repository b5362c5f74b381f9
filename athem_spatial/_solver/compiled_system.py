"""`System` with the mesh's side of each stage in one compiled call, and tested against it.

It serves the usual run: a depth mesh, two temperatures, laws that are no Python functions, and
cell models that take no notice of conduction.
"""

from typing import Any, NamedTuple

import numpy as np

from athem_spatial._cells import exchange as cells
from athem_spatial._cells.exchange import Exchange, Inputs
from athem_spatial._heat import banded_conduction as banded
from athem_spatial._heat.state import (
    BATHS,
    DENSITY,
    ELECTRONS,
    PHONONS,
    ROWS,
    MeshState,
    Thermal,
)
from athem_spatial._jit import inner, kernel
from athem_spatial._materials.heat_capacity import heat_cells
from athem_spatial._materials.laws import Constant, evaluate_packed
from athem_spatial._materials.material import Medium
from athem_spatial._rosenbrock import tableau
from athem_spatial._rosenbrock.stages import Stage, weighted_sum
from athem_spatial._solver.chunk_group import ChunkGroup
from athem_spatial._solver.problem import Problem
from athem_spatial._solver.system import Drive, Flows, Jacobian, StepDrive, System
from athem_spatial._units import Array, Indices

# The columns of `_Sample.layers`: a layer's cells, and where each of its laws starts in the pool.
_FIRST, _STOP, _CAPACITY, _FIRST_LAW = range(4)
# The laws are the two conductivities and the coupling.
_COUPLING, _LAWS = 2, 3
# Of each array of `_Work` there are two: the current stage's, and the one that is frozen in J.
_NOW, _FROZEN = range(2)


class _Sample(NamedTuple):
    layers: Indices
    pool: Array
    start_temperature: Array
    metal: Indices
    insulator: Indices
    resistance: Array
    widths: Array
    to_front: Array
    to_back: Array
    conductivity_power: int


class _Work(NamedTuple):
    temperature: Array
    capacity: Array
    laws: Array
    conductance: Array
    flux: Array
    conducted: Array
    warming: Array
    inverse: Array
    weight: Array
    particle_energy: Array
    brought: Array
    value: Array


def build_system(problem: Problem, chunks: ChunkGroup) -> System:
    suits = (
        isinstance(problem.baths.conduction, banded.BandedConduction)
        and not any(metal.model.follows_conduction for metal in problem.metals)
        and all(_packed(slab.medium) for slab in problem.slabs)
    )
    return (CompiledSystem if suits else System)(problem, chunks)


def _packed(medium: Medium) -> list[Array]:
    """In the order of the columns, or nothing if the kernels cannot evaluate one of them."""
    metal, nothing = medium.electrons, Constant(0.0)
    conductivity, coupling = (metal.conductivity, metal.coupling) if metal else (nothing, nothing)
    laws = [law.packed for law in (conductivity, medium.phonon_conductivity, coupling)]
    usable = [law for law in laws if law is not None]
    if medium.spins or len(usable) < len(laws):
        return []
    return [medium.phonon_heat_capacity.packed, *usable]


class CompiledSystem(System):
    def __init__(self, problem: Problem, chunks: ChunkGroup) -> None:
        super().__init__(problem, chunks)
        pool: list[Array] = []
        starts: dict[str, list[int]] = {}
        for medium in {slab.medium.name: slab.medium for slab in problem.slabs}.values():
            pool += (packed := _packed(medium))
            starts[medium.name] = np.cumsum([0, *map(len, pool[:-1])])[-len(packed) :].tolist()
        layers = [(s.cells.start, s.cells.stop, *starts[s.medium.name]) for s in problem.slabs]
        conduction, mesh, count = problem.baths.conduction, problem.mesh, self.count
        assert isinstance(conduction, banded.BandedConduction)
        sample = _Sample(
            np.array(layers, np.intp), np.concatenate(pool), problem.start_temperature,
            problem.metal_cells, self.insulator, conduction.resistance, mesh.widths,
            mesh.to_front, mesh.to_back, problem.baths.conductivity_power,
        )  # fmt: skip
        work = _Work(
            temperature=np.zeros((2, BATHS, count)),
            capacity=np.zeros((2, BATHS, count)),
            laws=np.zeros((2, _LAWS, count)),
            conductance=np.zeros((2, 2, count + 1)),
            flux=np.zeros((2, count + 1)),
            conducted=np.zeros((2, count)),
            warming=np.zeros((2, count)),
            inverse=np.zeros((count, banded.BLOCK)),
            weight=np.zeros(count),
            particle_energy=np.zeros(len(sample.metal)),
            brought=np.zeros(len(sample.metal)),
            value=MeshState.zeros(count).vector,
        )
        self._sample: Any = tuple(sample)  # Numba unpacks a plain tuple much faster.
        self._work: Any = tuple(work)
        self._now, self._frozen = map(Thermal, work.temperature, work.capacity)
        self._factored = banded.Factored(
            work.inverse,
            work.laws[_FROZEN, _COUPLING],
            work.conductance[_FROZEN],
            work.weight,
            mesh.widths,
        )
        self._unwanted = np.empty((2, BATHS, 1, count))

    def stages(
        self, vectors: Array, step: float, drive: StepDrive, rounding: Array
    ) -> tuple[Thermal, Exchange]:
        inputs, exchange = self.prepare(MeshState(vectors[0]), drive.at(0))[1], None
        for number in range(tableau.STAGES):
            exchange = self.chunks.stage(inputs, stage := Stage(number, step))
            _finish_stage(
                number, step, vectors, drive.lights, drive.photon_energy, drive.outsides, rounding,
                exchange.values, self._sample, self._work, inputs.values,
            )  # fmt: skip
            if number == 0:
                self.jacobian = Jacobian(stage.shift, self._factored, self._frozen, exchange)
        assert exchange is not None
        return self._now, exchange

    def prepare(self, state: MeshState, drive: Drive) -> tuple[Thermal, Inputs]:
        inputs = Inputs.zeros(self.metal_count, len(drive.light))
        _prepare_times(
            state.vector[None], drive.light, drive.photon_energy, self._sample, self._work,
            inputs.values, self._unwanted,
        )  # fmt: skip
        return self._now, inputs

    def prepare_times(self, vectors: Array, drive: Drive) -> tuple[Thermal, Inputs]:
        inputs = np.zeros((cells.LIGHT + len(drive.light), len(vectors), self.metal_count))
        thermal = np.empty((2, BATHS, len(vectors), self.count))
        _prepare_times(
            vectors, drive.light, drive.photon_energy, self._sample, self._work,
            inputs.reshape(len(inputs), -1), thermal,
        )  # fmt: skip
        return Thermal(thermal[0], thermal[1]), Inputs(inputs)

    def flows(self, thermal: Thermal, outsides: Array) -> Flows:
        times, count = len(outsides), self.count
        found = (
            np.empty((2, times, count + 1)),
            np.empty((2, times, count)),
            np.empty((times, count)),
        )
        _flows(*thermal, outsides, self._sample, self._work, *found)
        return Flows(*found, None)


@inner
def _prepare(
    vector: Array, light: Array, photon_energy: float, sample: _Sample, work: _Work, inputs: Array,
    first_column: int,
) -> None:  # fmt: skip
    state = vector[:-2].reshape(ROWS, sample.widths.size)
    temperature, capacity = work.temperature[_NOW], work.capacity[_NOW]
    for layer in sample.layers:
        own = slice(layer[_FIRST], layer[_STOP])
        heat_cells(
            sample.pool[layer[_CAPACITY] :], sample.start_temperature[own], state[PHONONS, own],
            temperature[PHONONS, own], capacity[PHONONS, own],
        )  # fmt: skip
    for bath in range(BATHS):
        for cell in range(sample.widths.size):
            temperature[bath, cell] = temperature[PHONONS, cell]
            capacity[bath, cell] = capacity[PHONONS, cell]
    for place, cell in enumerate(sample.metal, first_column):
        inputs[cells.U_EL, place] = state[ELECTRONS, cell]
        inputs[cells.T_PH, place] = temperature[PHONONS, cell]
        inputs[cells.PHOTON_ENERGY, place] = photon_energy
        for colour in range(len(light)):
            inputs[cells.LIGHT + colour, place] = light[colour, cell]


@kernel
def _prepare_times(
    vectors: Array, light: Array, photon_energy: float, packed_sample: _Sample, packed_work: _Work,
    inputs: Array, thermal: Array,
) -> None:  # fmt: skip
    sample, work = _Sample(*packed_sample), _Work(*packed_work)
    for time in range(len(vectors)):
        _prepare(
            vectors[time], light, photon_energy, sample, work, inputs, time * sample.metal.size
        )
        for bath in range(BATHS):
            _copy(work.temperature[_NOW, bath], thermal[0, bath, time])
            _copy(work.capacity[_NOW, bath], thermal[1, bath, time])


@inner
def _flow(outside: Array, sample: _Sample, work: _Work, vector: Array) -> None:
    """Add du/dt and the surfaces' inflow to the vector of a `MeshState`."""
    rates, inflow = vector[:-2].reshape(ROWS, sample.widths.size), vector[-2:]
    temperature, coupling = work.temperature[_NOW], work.laws[_NOW, _COUPLING]
    for layer in sample.layers:
        own = slice(layer[_FIRST], layer[_STOP])
        T_el, T_ph = temperature[ELECTRONS, own], temperature[PHONONS, own]
        for law in range(_LAWS):
            packed, C_el = sample.pool[layer[_FIRST_LAW + law] :], work.capacity[_NOW, ELECTRONS]
            evaluate_packed(packed, T_el, T_ph, C_el[own], work.laws[_NOW, law, own])
    banded.evaluate(
        temperature, work.laws[_NOW], coupling, outside, sample.resistance, sample.widths,
        sample.to_front, sample.to_back, work.conductance[_NOW], work.flux, work.conducted, rates,
        inflow,
    )  # fmt: skip


@kernel
def _flows(
    temperature: Array, capacity: Array, outsides: Array, packed_sample: _Sample,
    packed_work: _Work, flux: Array, conducted: Array, coupling: Array,
) -> None:  # fmt: skip
    sample, work = _Sample(*packed_sample), _Work(*packed_work)
    for time in range(len(outsides)):
        for bath in range(2):
            _copy(temperature[bath, time], work.temperature[_NOW, bath])
            _copy(capacity[bath, time], work.capacity[_NOW, bath])
        _flow(outsides[time], sample, work, work.value)  # which nothing reads between steps
        for bath in range(2):
            _copy(work.flux[bath], flux[bath, time])
            _copy(work.conducted[bath], conducted[bath, time])
        _copy(work.laws[_NOW, _COUPLING], coupling[time])


@inner
def _copy(values: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = values[i]


@inner
def _freeze(pair: Array) -> None:
    for row in range(pair.shape[1]):
        for i in range(pair.shape[2]):
            pair[_FROZEN, row, i] = pair[_NOW, row, i]


@kernel
def _finish_stage(
    number: int, step: float, vectors: Array, lights: Array, photon_energy: float, outsides: Array,
    rounding: Array, exchange: Array, packed_sample: _Sample, packed_work: _Work, inputs: Array,
) -> None:  # fmt: skip
    """From the cells' exchange to this stage's increment, and on to the next stage's inputs."""
    sample, work = _Sample(*packed_sample), _Work(*packed_work)
    increment, shift = vectors[number + 1], 1 / (tableau.GAMMA * step)
    weighted_sum(tableau.RECALL_MATRIX[number], 1 / step, vectors[1 : number + 1], increment)
    rates, inflow = increment[:-2].reshape(ROWS, sample.widths.size), increment[-2:]
    for place, cell in enumerate(sample.metal):
        work.temperature[_NOW, ELECTRONS, cell] = exchange[cells.T_EL, place] - rounding[place]
        work.capacity[_NOW, ELECTRONS, cell] = exchange[cells.C_EL, place]
        for row in range(cells.HANDED_OVER):
            rates[row, cell] += exchange[row, place]
        if number == 0:
            work.particle_energy[place] = exchange[cells.PARTICLE_ENERGY, place]
    for cell in sample.insulator:
        for colour in range(lights.shape[1]):
            rates[PHONONS, cell] += lights[number, colour, cell]
    _flow(outsides[number], sample, work, increment)

    coupling, conductance = work.laws[_FROZEN, _COUPLING], work.conductance[_FROZEN]
    factored = work.inverse, coupling, conductance, work.weight, sample.widths
    if number == 0:
        for pair in (work.temperature, work.capacity, work.laws, work.conductance):
            _freeze(pair)
        for cell in range(coupling.size):
            work.weight[cell] = work.temperature[_NOW, ELECTRONS, cell] ** sample.conductivity_power
        banded.factor(shift, work.capacity[_NOW], *factored)
    brought = work.brought
    for place, cell in enumerate(sample.metal):
        particles = shift * exchange[cells.DENSITY_INCREMENT, place] + rates[DENSITY, cell]
        brought[place] = particles * work.particle_energy[place]
        rates[ELECTRONS, cell] -= brought[place]
    banded.solve(*factored, work.flux, work.warming, work.conducted, rates, inflow)
    for place, cell in enumerate(sample.metal):
        rates[ELECTRONS, cell] += brought[place]
    for i in range(increment.size):
        increment[i] *= tableau.GAMMA * step

    if number + 1 < tableau.STAGES:
        weighted_sum(tableau.ADVANCE_MATRIX[number + 1], 1.0, vectors[: number + 2], work.value)
        _prepare(work.value, lights[number + 1], photon_energy, sample, work, inputs, 0)
