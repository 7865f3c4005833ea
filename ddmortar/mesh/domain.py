"""The distributed, refined mesh of a case."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.case.schema import Case
from ddmortar.errors import InputError
from ddmortar.mesh.bodies import Body, box_body
from ddmortar.mesh.mesh import Mesh, join
from ddmortar.mesh.nodes import Nodes, number_nodes, point_keys
from ddmortar.mesh.outline import Outline, outline_of
from ddmortar.mesh.partition import cut, share_out
from ddmortar.mesh.refine import refine
from ddmortar.mesh.regions import split_regions
from ddmortar.mesh.shapes import NO_SHAPE, bent, facets_on, shape_of_nodes, snapped_positions
from ddmortar.mesh.size import refuse_too_large
from ddmortar.mesh.survey import Part, named, survey
from ddmortar.parallel.addresses import reduce_by_key
from ddmortar.parallel.team import Team

# A subdomain is refined before it is cut until each piece gets this many cells, for balance.
_CELLS_PER_PIECE = 64


@dataclass(frozen=True)
class Domain:
    """All subdomains in brief, and this rank's pieces of them.

    Attributes:
        mesh: the pieces, refined.
        coarser: the order-2 nodes of each coarser mesh, which are the points of the next.
        outlines: of the subdomains whose home this rank is.
        shape_of_roots: for each subdomain here, the [[shape]] that each root facet follows.
    """

    case: Case
    team: Team
    parts: list[Part]
    mesh: Mesh
    coarser: list[Nodes]
    outlines: dict[int, Outline]
    shape_of_roots: dict[int, Ints]

    @property
    def dimension(self) -> int:
        return self.mesh.dimension

    @property
    def bounds(self) -> Floats:
        """(2, dimension)."""
        corners = np.concatenate([part.bounds for part in self.parts])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def named(self, name: str | None, key: str) -> list[int]:
        return named(self.case, self.parts, name, key)

    def refined(self) -> "Domain":
        """Collective. Every subdomain refined once more."""
        parts = [part.refined(1) for part in self.parts]
        refuse_too_large(self.case, parts, self.team)
        return replace(self._refined(range(len(parts))), parts=parts)

    def solution_nodes(self) -> Nodes:
        """Collective. The nodes of each subdomain's order, on cells that are curved above 1."""
        high = {index for index, part in enumerate(self.parts) if part.order > 1}
        mesh = bent(*self._middles(high)) if high and self.case.shape else self.mesh
        blocks = [b if b.subdomain in high else replace(b, curved=None) for b in mesh.blocks]
        orders = [self.parts[block.subdomain].order for block in blocks]
        return number_nodes(replace(mesh, blocks=blocks), orders)

    def least_over_pieces(self, nodes: Nodes, values: Ints) -> Ints:
        """Collective. `values` (nodes,), with the least of all copies where pieces share a node."""
        if all(len(part.ranks) == 1 for part in self.parts):
            return values
        on_rim = np.zeros(len(nodes), bool)
        for block, order, numbers in nodes:
            if len(self.parts[block.subdomain].ranks) > 1:
                for side, cells, _ in block.sides():
                    on_rim[numbers[cells][:, block.cell.facet_nodes(order, side)]] = True
        values = values.copy()
        values[on_rim] = reduce_by_key(self.team, nodes.keys[on_rim], values[on_rim])
        return values

    def _middles(self, subdomains: Container[int]) -> tuple[Nodes, Floats]:
        """The order-2 nodes of these subdomains, and their positions on the true shapes."""
        nodes = number_nodes(self.mesh, [1 + (b.subdomain in subdomains) for b in self.mesh.blocks])
        if not self.case.shape:
            return nodes, nodes.positions
        followed = self.least_over_pieces(nodes, shape_of_nodes(nodes, self.shape_of_roots))
        return nodes, snapped_positions(nodes, self.case.shape, followed)

    def _refined(self, subdomains: Container[int]) -> "Domain":
        nodes, positions = self._middles(subdomains)
        return replace(self, mesh=refine(nodes, positions), coarser=[*self.coarser, nodes])


def build_domain(case: Case, team: Team) -> Domain:
    """Collective. Read or build each subdomain on one rank, hand out pieces, and refine them."""
    parts, read = survey(case, team)
    refuse_too_large(case, parts, team)
    centres = np.array([part.bounds.mean(axis=0) for part in parts])
    plan = share_out(np.array([part.work for part in parts]), centres, team.size)
    homes = [max(shares, key=shares.__getitem__) for shares in plan]
    parts = [replace(part, home=home) for part, home in zip(parts, homes, strict=True)]

    bodies = dict(team.deliver((homes[i], (i, _numbered(body, i))) for i, body in read.items()))
    for index, part in enumerate(parts):
        if part.home == team.rank and index not in bodies:
            bodies[index] = box_body(case, case.subdomain[part.entry], index)
    outlines = {index: outline_of(body) for index, body in sorted(bodies.items())}
    shapes = _shape_of_roots(case, parts, outlines, team)

    early = [_early_levels(part, len(shares)) for part, shares in zip(parts, plan, strict=True)]
    parcels = []
    for index, mesh in split_regions(case, parts, bodies, team).items():
        whole = Domain(case, team, parts, mesh, [], {}, shapes)
        for _ in range(early[index]):
            whole = whole._refined([index])
        pieces = cut(whole.mesh, plan[index])
        parcels += [(rank, (index, piece, shapes[index])) for rank, piece in pieces.items()]
    own = sorted(team.deliver(parcels), key=lambda parcel: parcel[0])

    holders: list[list[int]] = [[] for _ in parts]
    for index, rank in team.concatenate((index, team.rank) for index, *_ in own):
        holders[index].append(rank)
    parts = [replace(part, ranks=tuple(ranks)) for part, ranks in zip(parts, holders, strict=True)]
    mesh = join([piece for _, piece, _ in own], parts[0].dimension)
    domain = Domain(case, team, parts, mesh, [], outlines, {i: each for i, _, each in own})
    levels = [part.refine - done for part, done in zip(parts, early, strict=True)]
    for remaining in range(max(levels), 0, -1):
        domain = domain._refined({i for i, count in enumerate(levels) if count >= remaining})
    return domain


def _numbered(body: Body, subdomain: int) -> Body:
    blocks = [replace(block, subdomain=subdomain) for block in body.mesh.blocks]
    keys = point_keys(subdomain, len(body.mesh.points))
    return replace(body, mesh=Mesh(body.mesh.points, keys, blocks))


def _early_levels(part: Part, pieces: int) -> int:
    cells, levels = sum(part.cells.values()), 0
    while pieces > 1 and levels < part.refine and cells < _CELLS_PER_PIECE * pieces:
        cells, levels = cells * 2**part.dimension, levels + 1
    return levels


def _shape_of_roots(
    case: Case, parts: list[Part], outlines: dict[int, Outline], team: Team
) -> dict[int, Ints]:
    found = {i: np.full(len(outline.sizes), NO_SHAPE) for i, outline in outlines.items()}
    for index, shape in enumerate(case.shape):
        key = f"shape[{index + 1}]"
        if len(shape.center) != parts[0].dimension:
            raise InputError(
                f"{case.label}: {key}: a {shape.type} does not fit a {parts[0].dimension}D mesh; "
                "use a circle in 2D, and a cylinder or a sphere in 3D"
            )
        for subdomain in set(named(case, parts, shape.subdomain, f"{key}.subdomain")) & set(found):
            found[subdomain][facets_on(shape, outlines[subdomain])] = index
        if not team.any(any((each == index).any() for each in found.values())):
            raise InputError(
                f"{case.label}: {key} selects nothing: no boundary facet has its vertices on this "
                f"{shape.type}; check center and radius"
            )
    return found
