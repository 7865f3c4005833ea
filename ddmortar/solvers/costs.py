"""What a factorisation and an iteration will cost, predicted from the shape of the mesh.

A body is taken for a plate that is as many nodes thick as its free surface suggests, and is ordered
by nested dissection: George, Nested dissection of a regular finite element mesh. Times are seconds
of one core on the machine of docs/performance.md. Only their ratios decide anything, and no clock
does, so a run can be repeated exactly.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ddmortar.mesh.mesh import CUT
from ddmortar.parallel.addresses import collect
from ddmortar.parallel.blas import has_slow_blas
from ddmortar.parallel.memory import total_memory
from ddmortar.parallel.petsc import Layout, has_package
from ddmortar.solvers.system import System

_FLOPS_PER_SECOND = 25e9
_FLOPS_PER_SECOND_SLOW = 3e9
_SECONDS_PER_ENTRY = 6e-8  # to assemble, analyse and store, for each entry of the factor
_SECONDS_PER_SWEEP = 3e-9  # to solve with an entry of the factor
_SECONDS_PER_ITERATION = 2e-7  # for each unknown
_SOLID_ITERATIONS, _PLATE_ITERATIONS = 20, 100
_INSIDE = 0.85  # of the tied nodes; the others lie on the rims of the interfaces
_BYTES_PER_ENTRY = 20
_SHARE_OF_MEMORY = 0.6
_SPEED_UP = 0.7  # the power of the ranks by which a factorisation gains; an iteration's is 1


@dataclass(frozen=True)
class Costs:
    """For the whole problem.

    Attributes:
        surface: the nodes on the surfaces of the parts; `free_surface` leaves out the tied ones.
        memory: bytes that the machines have.
    """

    nodes: float
    surface: float
    free_surface: float
    dimension: int
    components: int
    order: int
    ranks: int
    memory: float
    is_blas_slow: bool

    @property
    def unknowns(self) -> float:
        return self.nodes * self.components

    @property
    def thickness(self) -> float:
        """In nodes. A cube counts as a plate of half its side."""
        if self.dimension < 3:
            return 1.0
        return max(1.0, min(2 * self.nodes / max(self.free_surface, 1), self.nodes ** (1 / 3) / 2))

    @property
    def layers(self) -> float:
        """The cells through a typical part."""
        return max(1.0, (2 * self.nodes / self.surface - 1) / self.order)

    @property
    def iterations(self) -> float:
        """A first guess for elasticity, where coarse levels lock in the bending of thin parts."""
        return _SOLID_ITERATIONS + _PLATE_ITERATIONS / self.layers**2

    @property
    def flops(self) -> float:
        return float(20 * (self.nodes * self.thickness) ** 1.5 * self.components**3)

    @property
    def entries(self) -> float:
        """Of the Cholesky factor."""
        halvings = math.log2(2 + self.nodes / self.thickness) / 2
        return 5 * self.nodes * self.thickness * halvings * self.components**2

    @property
    def factorisation(self) -> float:
        """Infinite if it does not fit into memory."""
        # PETSc's own LU is neither parallel nor blocked.
        is_parallel = has_package("mumps")
        copies = 1 if is_parallel else 2 * self.ranks
        if copies * _BYTES_PER_ENTRY * self.entries > _SHARE_OF_MEMORY * self.memory:
            return math.inf
        is_slow = self.is_blas_slow or not is_parallel
        rate = _FLOPS_PER_SECOND_SLOW if is_slow else _FLOPS_PER_SECOND
        speed = self.ranks**_SPEED_UP if is_parallel else 1
        return (self.flops / rate + _SECONDS_PER_ENTRY * self.entries) / speed

    @property
    def sweep(self) -> float:
        """One solve with the factor."""
        return float(_SECONDS_PER_SWEEP * self.entries / self.ranks ** (_SPEED_UP / 2))

    @property
    def iteration(self) -> float:
        """One product and one cycle of multigrid."""
        return _SECONDS_PER_ITERATION * self.unknowns * self.dimension / self.ranks

    @property
    def lost_to_blas(self) -> float:
        """What a fast BLAS would take off the factorisation."""
        return self.factorisation - replace(self, is_blas_slow=False).factorisation

    def coarsened(self, unknowns: float) -> "Costs":
        """The same body at order 1, with this many unknowns."""
        nodes = unknowns / self.components
        share = (nodes / self.nodes) ** (1 - 1 / self.dimension)
        surface, free = share * self.surface, share * self.free_surface
        return replace(self, nodes=nodes, surface=surface, free_surface=free, order=1)


def predict_costs(system: System, layout: Layout) -> Costs:
    """Collective."""
    space, team = system.space, layout.team
    dimension, surface = space.nodes.mesh.dimension, 0.0
    for block, order, _ in space.nodes:
        shares = np.array([0.5 if len(facet) == 3 else 1.0 for facet in block.cell.facets])
        shares *= order ** (dimension - 1)
        if block.cell.is_serendipity and order == 2:
            shares -= [len(facet) == 4 for facet in block.cell.facets]  # no node in the middle
        surface += shares[block.facets[block.facets[:, 2] != CUT, 1]].sum()
    columns = system.constraints.matrix.columns
    tied = np.count_nonzero(collect(team, layout.size, [(columns, np.ones(len(columns)))]))
    counts = np.array(
        [np.count_nonzero(~space.is_copy), surface, _INSIDE * tied / space.components]
    )
    nodes, surface, on_interfaces = team.sum(counts).tolist()
    order = team.max(max(space.nodes.orders, default=1))
    machine = team.size, total_memory(team), team.any(has_slow_blas())
    return Costs(
        nodes, surface, surface - on_interfaces, dimension, space.components, order, *machine
    )
