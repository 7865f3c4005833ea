"""The error in the energy norm, from how far the cells' stress or flux is off the recovered one.

Zienkiewicz and Zhu, A simple error estimator and adaptive procedure for practical engineering
analysis.
"""

from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Floats, offsets
from ddmortar.fem import lanes
from ddmortar.fem.basis import dense_basis
from ddmortar.mesh.picks import listed_nodes
from ddmortar.model.build import Model
from ddmortar.model.field import Field
from ddmortar.results.flows import Flow
from ddmortar.results.recovery.joints import interface_terms, modulus
from ddmortar.results.recovery.nodal import Nodal

LARGE = 0.2  # the energy, and so a deflection under its load, is then off by 4 %
_LOCKED = 0.3  # in one part,
_MATTERS = 0.05  # which holds this share of the energy
_NOISE = 1e-5  # of the solution: differences that the solver's tolerance leaves open


@dataclass(frozen=True)
class Estimate:
    """Attributes:
    cells: (cells,) over this rank's blocks, end to end. The squares add up to `absolute`'s.
    relative: to the norm of the exact solution, which is estimated too.
    errors, energies: (subdomains,) the squared norms of the error and of the solution.
        linear: (2, subdomains) the same, of the cells that may lock in bending.
    """

    cells: Floats
    absolute: float
    relative: float
    errors: Floats
    energies: Floats
    linear: Floats


def estimate_error(model: Model, field: Field, nodal: Nodal, flows: list[Flow]) -> Estimate:
    """Collective."""
    blocks = field.nodes.mesh.blocks
    squares = interface_terms(model, field, nodal, flows)
    totals = np.zeros((2, 3, len(model.domain.subdomains)))
    for index, start in enumerate(offsets([len(block) for block in blocks])[:-1]):
        own = squares[start : start + len(blocks[index])]
        energy, volume = _add_cell_terms(field, nodal, index, own)
        is_linear = field.nodes.orders[index] == 1 and not blocks[index].is_enhanced
        may_lock = is_linear and model.space.components > 1
        totals[int(may_lock), :, blocks[index].subdomain] += own.sum(), energy, volume
    totals = model.team.sum(totals)
    totals[:, 1] += _noise(model, field) * totals[:, 2]
    errors, energies, _ = totals.sum(axis=0)
    whole = errors.sum() + energies.sum()
    relative = float(np.sqrt(errors.sum() / whole)) if whole else 0.0
    absolute = float(np.sqrt(errors.sum()))
    return Estimate(np.sqrt(squares), absolute, relative, errors, energies, totals[1, :2])


def estimate_warnings(model: Model, estimate: Estimate) -> list[str]:
    """At most one, which says what to change."""
    parts, errors, energies = model.domain.subdomains, estimate.errors, estimate.energies
    linear_errors, linear_norms = estimate.linear[0], estimate.linear.sum(axis=0)
    is_locked = linear_errors > _LOCKED**2 * linear_norms
    is_locked &= linear_norms > _MATTERS * (errors + energies).sum()
    if estimate.relative <= LARGE and not is_locked.any():
        return []
    worst = (errors if estimate.relative > LARGE else errors * is_locked).argmax()
    size = f"the estimated error is {100 * estimate.relative:.0f} % in the energy norm"
    if len(parts) > 1:
        size += f", above all in '{parts[worst].name}'"
    if _uses_file_nodes(model):
        return [f"{size}; mesh more finely where `estimate` is large, in quadratic elements"]
    elements = model.domain.elements
    family = ' with element = "lagrange"' if elements.enhanced or elements.serendipity else ""
    if is_locked.any() or linear_errors.sum() > _MATTERS * errors.sum():
        cure = f"linear elements lock in bending, so set order = 2 (--order 2){family}"
        return [f"{size}; {cure}, or else refine"]
    cure = f"refine the mesh (--refine 1) where `estimate` is large, or raise the order{family}"
    return [f"{size}; {cure}"]


def _uses_file_nodes(model: Model) -> bool:
    """Whether it lists nodes by a file's numbers or sets, which rules out `refine` and `order`."""
    if model.links is None:
        return False
    has_sets = bool(model.links.degrees.catalogue.filed)
    return has_sets or any(isinstance(node, int) for node in listed_nodes(model.case))


def _add_cell_terms(field: Field, nodal: Nodal, index: int, squares: Floats) -> tuple[float, float]:
    """Add to one block's `squares` (cells,). Returns its squared energy norm and its volume."""
    law, order = field.laws[index], field.nodes.orders[index]
    cell = field.nodes.mesh.blocks[index].cell
    basis = dense_basis(cell, order, 2 * order)
    energy = volume = 0.0
    for chunk, responses in field.sampled(index, 2 * order):
        misses = basis.values(lanes.gather(nodal.responses, nodal.of_cells[index][chunk.cells]))
        misses -= responses
        if order == 1 and cell.is_tensor:
            # The cell's mean is superconvergent too, so the truth is taken halfway between both.
            by_point = misses.reshape(len(misses), len(chunk.rule), -1)
            by_point -= (chunk.rule / 2 @ by_point)[:, None]
        x = chunk.points[:, :1] if law.components == 1 and law.is_uniform else chunk.points
        densities = law.energies(x, misses) * chunk.weights
        squares[chunk.cells] += densities.reshape(len(chunk.rule), -1).sum(axis=0)
        energy += float(law.energies(x, responses) @ chunk.weights)
        if law.has_reaction:
            values = basis.values(
                lanes.gather(field.values, field.nodes.of_cells[index][chunk.cells])
            )
            energy += float(law.reaction(chunk.points) * (values**2).sum(axis=0) @ chunk.weights)
        volume += chunk.weights.sum()
    return energy, volume


def _noise(model: Model, field: Field) -> float:
    """Collective. An energy density that stands for none, as in free expansion."""
    team, mesh = model.team, field.nodes.mesh
    size = team.max(max(field.values.max(initial=0), -field.values.min(initial=0)))
    moduli = (
        float(modulus(law, mesh.geometry(block, slice(1)).mean(axis=1).T)[0])
        for block, law in zip(mesh.blocks, field.laws, strict=True)
    )
    softest = -team.max(-min(moduli, default=np.inf))
    return softest * (_NOISE * size) ** 2 / (np.ptp(model.domain.bounds, axis=0) ** 2).sum()
