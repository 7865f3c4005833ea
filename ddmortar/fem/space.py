"""The unknowns of a rank."""

from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Bools, Ints
from ddmortar.mesh.domain import Domain
from ddmortar.mesh.nodes import Nodes
from ddmortar.parallel.addresses import address


@dataclass(frozen=True)
class Space:
    """Every piece has its own copy of a node on a cut. The copy on the lowest rank is the owner.

    Attributes:
        owners: (nodes,) the address of each node's owner.
        is_copy: (nodes,) whether that is another node.
    """

    nodes: Nodes
    components: int
    owners: Ints
    is_copy: Bools

    @property
    def size(self) -> int:
        return len(self.nodes) * self.components


def build_space(domain: Domain, nodes: Nodes, components: int) -> Space:
    """Collective."""
    own = address(domain.team.rank, np.arange(len(nodes)))
    owners = domain.least_over_pieces(nodes, own)
    return Space(nodes, components, owners, owners != own)
