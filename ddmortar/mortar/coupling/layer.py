"""A layer between two bodies, across which flow = conductance * jump.

A soft layer is a term of the energy. That term would lock the two meshes and spoil the matrix as
the layer stiffens, so a stiff one keeps the mortar condition, with room for the jump that its flow
causes. The flow is then an unknown of its own, called slack, and the solvers see no difference.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Floats, Ints
from ddmortar.fem.skin import rows_of
from ddmortar.mortar.coupling.interface import Interface
from ddmortar.mortar.coupling.offsets import NEGLIGIBLE, spacer_growth, turned_offsets
from ddmortar.mortar.coupling.sides import MUCH_SOFTER, Traits
from ddmortar.mortar.coupling.tie import Tie
from ddmortar.parallel.sparse import Sparse

_STIFF = 50.0  # conductance over that of a layer of cells; both forms take as many iterations here
_THIN = 0.25  # of the non-mortar spacing


def is_soft(interface: Interface, traits: tuple[Traits, Traits]) -> bool:
    if not interface.is_imperfect:
        return False
    conductances = np.linalg.eigvalsh(interface.conductances())
    of_cells = min(each.stiffness / each.spacing for each in traits)
    return bool(conductances.min() <= 0 or conductances.max() <= _STIFF * of_cells)


def brace_conductance(interface: Interface, traits: tuple[Traits, Traits]) -> float:
    """Of a soft layer beside a tie that alone would hold the mortar side too loosely; or 0.

    Coarse multipliers hold only the coarse modes of a finer mortar side. If that is soft or thin,
    the other modes give way, and a film between two such ties passes nothing but uniform flow. The
    layer holds them, and is slack for the exact solution.
    """
    own, other = traits
    is_limp = other.stiffness * MUCH_SOFTER <= own.stiffness or other.depth < _THIN * own.spacing
    if interface.is_imperfect or not is_limp or other.spacing > own.spacing:
        return 0.0
    return _STIFF * min(
        own.stiffness / own.spacing, other.stiffness / min(other.depth, other.spacing)
    )


def jump_evaluation(interface: Interface) -> Any:
    """CSR, (rows * points * components, the values of both sides): the jump at the samples."""
    (here, there), count = interface.samples, interface.materials.components
    own, other = (
        sparse.kron(skin.evaluation(samples), sparse.identity(count), "csr")
        for skin, samples in ((interface.skin, here), (interface.other, there))
    )
    gaps = (here.points - there.points).reshape(-1, 3)
    if count > 1 and np.abs(gaps).max() > NEGLIGIBLE * here.facets.sizes.mean():
        weights = interface.other.incidence[np.repeat(there.facet, there.rule.shape[1])]
        turned = sparse.vstack(
            turned_offsets(gaps, weights, interface.other.positions, count), "csr"
        )
        other += turned[np.arange(turned.shape[0]).reshape(count, -1).T.ravel()]
    return sparse.hstack([own, -other], "csr")


def layer_growth(interface: Interface, strains: Floats) -> Floats:
    """(rows, points, components): the jump that thermal `strains` of the facets open."""
    samples, count = interface.samples[0], interface.materials.components
    by_row = strains[np.repeat(samples.facet, samples.rule.shape[1] * count)]
    growth = spacer_growth(jump_evaluation(interface), by_row, *interface.places())
    return growth.reshape(*samples.rule.shape, count)


def jump_load(interface: Interface, jump: Floats) -> tuple[Ints, Floats]:
    """The addresses and the load of a `jump` (rows, points, components) at which nothing flows."""
    flow = (interface.conductances() @ jump[..., None])[..., 0] * interface.samples[0].weights[
        ..., None
    ]
    return np.concatenate(interface.dofs).ravel(), jump_evaluation(interface).T @ flow.ravel()


def soft_energy(interface: Interface) -> Sparse:
    """The integral of conductance [u] [v]."""
    jump, dofs = jump_evaluation(interface), np.concatenate(interface.dofs).ravel()
    weights = interface.conductances() * interface.samples[0].weights[..., None, None]
    columns = np.arange(jump.shape[0]).reshape(-1, weights.shape[-1])
    blocks = rows_of(weights.reshape(-1, *weights.shape[2:]), columns, jump.shape[0])
    return Sparse.of(dofs, dofs, jump.T @ blocks @ jump)


def stiff_terms(tie: Tie, rows: Ints, slack: Ints) -> tuple[Sparse, Sparse]:
    """What the `slack` unknowns add to the conditions `rows`, and their energy."""
    samples = tie.interface.samples[0]
    weights = np.linalg.inv(tie.interface.conductances()) * samples.weights[..., None, None]
    values = list(enumerate(tie.evaluations(samples)))
    blocks = [
        [a.T @ sparse.diags(weights[..., i, j].ravel()) @ b for j, b in values] for i, a in values
    ]
    compliance = sparse.bmat(blocks, "csr")
    # In units of the jump that the flow causes.
    moments = np.concatenate([_row_maxima(each.own) for each in tie.components])
    scale = sparse.diags(moments / compliance.diagonal())
    return Sparse.of(rows, slack, -compliance @ scale), Sparse.of(
        slack, slack, scale @ compliance @ scale
    )


def _row_maxima(matrix: Any) -> Floats:
    """The largest magnitude in each row of a CSR matrix that has no empty row."""
    return np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
