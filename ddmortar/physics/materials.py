"""The material of each block and facet."""

from collections.abc import Callable

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.case.schema import Case, Problem
from ddmortar.errors import InputError
from ddmortar.fem.mapping import chunks
from ddmortar.mesh.domain import Domain
from ddmortar.mesh.mesh import NO_REGION, Block, Mesh
from ddmortar.parallel.addresses import groups
from ddmortar.physics.anisotropic import Anisotropic
from ddmortar.physics.coefficients import worked_out
from ddmortar.physics.diffusion import Diffusion
from ddmortar.physics.isotropic import Isotropic, MixedIsotropic
from ddmortar.physics.material import Material

_RUBBER = 0.49  # the Poisson's ratio from which the mixed formulation is the default


def law_type(problem: Problem) -> type[Material]:
    if problem.type == "diffusion":
        return Diffusion
    return Anisotropic if problem.stiffness or isinstance(problem.young, list) else Isotropic


class Materials:
    """Makes each material when it is first asked for."""

    def __init__(self, case: Case, domain: Domain, rate: float = 0.0) -> None:
        """Collective."""
        self._case, self._domain = case, domain
        self._rate = rate
        self._made: dict[tuple[int, int, int], Material] = {}
        self.physics = law_type(case.problem)(case.problem, domain.dimension, rate, case.label)
        self.components = self.physics.components
        self._choose_formulations()

    def of(self, subdomain: int, region: int = NO_REGION) -> Material:
        case, listed = self._case, self._domain.subdomains[subdomain]
        if (key := self._key(subdomain, region)) not in self._made:
            own = None if region == NO_REGION else case.region[region]
            place = f"{case.label}: subdomain '{listed.name}'"
            problem = case.problem_for(case.subdomain[listed.entry], own)
            problem = worked_out(problem, listed.picks.fields, listed.dimension, place)
            self._made[key] = law_type(problem)(problem, listed.dimension, self._rate, place)
        return self._made[key]

    def thicknesses(self, subdomain: int, regions: Ints) -> Floats:
        """Like `regions`."""
        distinct, places = np.unique(regions, return_inverse=True)
        return np.array([law.thickness for law in self.of_regions(subdomain, distinct)])[places]

    def _key(self, subdomain: int, region: int) -> tuple[int, int, int]:
        """The bodies of an entry share their materials, unless they have values by node."""
        listed = self._domain.subdomains[subdomain]
        return listed.entry, subdomain if listed.picks.fields else -1, region

    def of_blocks(self, mesh: Mesh) -> list[Material]:
        return [self.of(block.subdomain, block.region) for block in mesh.blocks]

    def of_regions(self, subdomain: int, regions: Ints) -> list[Material]:
        return [self.of(subdomain, region) for region, _ in groups(regions)]

    def sample(
        self, subdomain: int, regions: Ints, function: Callable[..., Floats], *vectors: Floats
    ) -> Floats:
        """(rows, points, components) of function(material, *vectors), for rows in `regions`.

        `vectors` are (rows, points, 3). The function gets them as (dimension, lanes), and returns
        (components, lanes) or (lanes,).
        """
        dimension = self._domain.dimension
        result = np.empty((*vectors[0].shape[:2], self.components))
        for region, rows in groups(regions):
            by_lane = (
                vector.take(rows, 0).reshape(-1, 3).T[:dimension].copy() for vector in vectors
            )
            values = np.atleast_2d(function(self.of(subdomain, region), *by_lane))
            result[rows] = values.T.reshape(len(rows), -1, len(values))
        return result

    def _choose_formulations(self) -> None:
        """Collective. A region that is mixed anywhere is so on all ranks."""
        mesh, subdomains = self._domain.mesh, self._domain.subdomains
        wanted = [
            (block.subdomain, block.region)
            for block in mesh.blocks
            if _is_mixed(self.of(block.subdomain, block.region), mesh, block)
        ]
        for subdomain, region in sorted(set(self._domain.team.concatenate(wanted))):
            law = self.of(subdomain, region)
            mixed = MixedIsotropic(law.problem, law.dimension, law.rate, law.place)
            self._made[self._key(subdomain, region)] = mixed
        for block in mesh.blocks:
            law, listed = self.of(block.subdomain, block.region), subdomains[block.subdomain]
            if isinstance(law, MixedIsotropic) and listed.order < 2:
                is_asked = law.problem.formulation == "mixed"
                cause = (
                    "" if is_asked else f"a Poisson's ratio from {_RUBBER} locks at order 1, and "
                )
                raise InputError(
                    f"{self._case.label}: subdomain '{listed.name}': {cause}the mixed formulation "
                    'needs order 2 or more; set order = 2, or formulation = "displacement" to '
                    "accept a result that may be far too stiff"
                )


def _is_mixed(law: Material, mesh: Mesh, block: Block) -> bool:
    formulation = law.problem.formulation
    if isinstance(law, Anisotropic) and formulation == "mixed":
        raise InputError(
            f'{law.place}: formulation = "mixed" is for isotropic materials, and this one is '
            'anisotropic; set formulation = "displacement" for it'
        )
    if not isinstance(law, Isotropic) or law.is_plane_stress or formulation == "displacement":
        return False
    if formulation == "mixed":
        return True
    origin = np.zeros((mesh.dimension, 1))
    samples = [origin] if law.is_uniform else (chunk.points for chunk in chunks(mesh, block, 2))
    ratios = (lame / (2 * (lame + mu)) for lame, mu in map(law.moduli, samples))
    return any(each.max() > _RUBBER - 1e-12 for each in ratios)
