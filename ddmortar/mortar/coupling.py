"""All the seams whose non-mortar side has its home on this rank, as matrices and vectors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, offsets
from ddmortar.errors import InputError
from ddmortar.mortar.carriers import contested_nodes
from ddmortar.mortar.contacts import Contacts, Side
from ddmortar.mortar.layer import is_soft, jump_evaluation, soft_energy, stiff_terms
from ddmortar.mortar.seam import Seam
from ddmortar.mortar.sides import choose_sides
from ddmortar.mortar.spaces import SPACES
from ddmortar.mortar.tie import Tie
from ddmortar.parallel.addresses import address, fetch
from ddmortar.parallel.sparse import Sparse, add
from ddmortar.physics.materials import Materials


@dataclass(frozen=True)
class Constraints:
    """B u = gaps, with a row for each of this rank's multipliers.

    Attributes:
        pivots: the address of the value that each row decides, or a negative number for none.
        is_diagonal: whether a row has no other pivot of its own face.
    """

    matrix: Sparse
    pivots: Ints
    is_diagonal: bool


class Coupling:
    """Attributes:
    layers: the seams that need no multiplier.
    size: the rank's unknowns, with the slack of stiff layers after the nodes' values.
    energy: terms of the matrix.
    """

    def __init__(
        self, contacts: Contacts, materials: Materials, fixed: Mapping[int, Bools], size: int
    ) -> None:
        """Collective. `fixed` masks the (nodes, components) of each skin."""
        domain = contacts.domain
        self._team, self._space = domain.team, SPACES[domain.case.mortar.multiplier]
        _refuse_high_order(contacts)
        self._fixed, self._contested = fixed, {}
        for subdomain, surface in contacts.surfaces.items():
            faces = domain.outlines[subdomain].faces[surface.skin.roots]
            covers = (cover.overlaps for cover in contacts.sides_of(subdomain).values())
            self._contested[subdomain] = contested_nodes(surface.skin, faces, covers)
        barred = {i: contested | fixed[i].any(axis=1) for i, contested in self._contested.items()}

        self.layers: list[Seam] = []
        self._tied: list[Seam] = []
        for side, traits in choose_sides(contacts, materials, barred).items():
            seam = Seam(contacts, materials, side, self._space)
            (self.layers if is_soft(seam, traits) else self._tied).append(seam)
        self.ties = self._tie_all(domain.case.mortar.multiplier)
        self.starts = offsets([len(tie) for tie in self.ties])

        self.size, self.energy = size, [term for seam in self.layers for term in soft_energy(seam)]
        self._slack_columns = []
        for tie, rows in zip(self.ties, self._rows(), strict=True):
            if tie.seam.is_imperfect:
                slack = address(self._team.rank, self.size + np.arange(len(tie)))
                columns, energy = stiff_terms(tie, rows, slack)
                self._slack_columns.append(columns)
                self.energy.append(energy)
                self.size += len(tie)
        # Whole blocks of components, for the algebraic multigrid.
        spare = address(self._team.rank, self.size + np.arange(-self.size % materials.components))
        self.energy.append(Sparse.pairs(spare, spare, 1.0))
        self.size += len(spare)

    @cached_property
    def constraints(self) -> Constraints:
        return self._constraints(self.ties, self._space.is_biorthogonal)

    def dual_constraints(self) -> Constraints:
        """Those of the dual space, which tie the coarse levels of a multigrid for any space."""
        if self._space.is_biorthogonal:
            return self.constraints
        return self._constraints(self._tie_all("dual"), True)

    def data(self, time: float) -> tuple[Floats, list[tuple[Ints, Floats]]]:
        """The gaps, and the loads as (addresses, values)."""
        gaps, loads = np.zeros(self.starts[-1]), []
        for tie, start in zip(self.ties, self.starts, strict=False):
            if (jump := tie.seam.jump(time)) is not None:
                gaps[start : start + len(tie)] = tie.integrals(jump)
        for seam in self.layers:
            if (jump := seam.jump(time)) is not None:
                flow = (seam.conductances() @ jump[..., None])[..., 0]
                loads += [seam.load(0, flow), seam.load(1, -flow)]
        for seam in self.seams:
            if (flux_jump := seam.flux_jump(time)) is not None:
                loads.append(seam.load(seam.loaded_end, flux_jump))
        return gaps, loads

    @property
    def seams(self) -> list[Seam]:
        return self._tied + self.layers

    def by_side(self, multipliers: Floats) -> dict[Side, tuple[Tie, Floats]]:
        """Each tie with its share of this rank's multipliers."""
        shares = zip(self.ties, np.split(multipliers, self.starts[1:]), strict=False)
        return {tie.seam.side: (tie, own) for tie, own in shares}

    def flows(
        self, values: Floats, multipliers: Floats, time: float
    ) -> Iterator[tuple[Seam, Floats]]:
        """Collective. Each seam, with its flow (rows, points, components) at its samples."""
        traces = fetch(self._team, values, [np.concatenate(seam.dofs) for seam in self.layers])
        for tie, own in self.by_side(multipliers).values():
            yield tie.seam, tie.flow(own, tie.seam.samples[0])
        for seam, trace in zip(self.layers, traces, strict=True):
            jump = (jump_evaluation(seam) @ trace).reshape(*seam.samples[0].rule.shape, -1)
            if (prescribed := seam.jump(time)) is not None:
                jump -= prescribed
            yield seam, (seam.conductances() @ jump[..., None])[..., 0]

    def _tie_all(self, space: str) -> list[Tie]:
        taken = {subdomain: np.zeros_like(fixed) for subdomain, fixed in self._fixed.items()}
        masks = self._fixed, self._contested, taken
        return [Tie(seam, SPACES[space], *(m[seam.side.own] for m in masks)) for seam in self._tied]

    def _rows(self) -> list[Ints]:
        return np.split(address(self._team.rank, np.arange(self.starts[-1])), self.starts[1:])[:-1]

    def _constraints(self, ties: list[Tie], is_diagonal: bool) -> Constraints:
        terms = [tie.constraints(rows) for tie, rows in zip(ties, self._rows(), strict=True)]
        pivots = np.concatenate([np.empty(0, np.int64), *(tie.pivots() for tie in ties)])
        return Constraints(add(terms + self._slack_columns), pivots, is_diagonal)


def _refuse_high_order(contacts: Contacts) -> None:
    case = contacts.domain.case
    highest = SPACES[case.mortar.multiplier].highest_order
    for part in contacts.domain.parts:
        if highest and part.order > highest:
            raise InputError(
                f"{case.label}: mortar.multiplier '{case.mortar.multiplier}' is piecewise "
                f"constant, which would lose the accuracy of order {part.order} in '{part.name}'; "
                f"use order {highest}, or 'dual' or 'standard'"
            )
