"""The list of subdomains, which every rank knows before any is refined."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.paths import has_wildcard
from ddmortar.case.schema import Case
from ddmortar.errors import InputError, suggest
from ddmortar.formats.cad import Solid
from ddmortar.mesh.bodies import Body, file_bodies
from ddmortar.mesh.box import box_cells
from ddmortar.mesh.cells import Cell
from ddmortar.mesh.names import matching
from ddmortar.mesh.partition import largest_first
from ddmortar.mesh.picks import Picks
from ddmortar.mesh.placement import place
from ddmortar.mesh.solids import solid_bodies
from ddmortar.parallel.team import Team

_BYTES_TO_OPEN = 150_000  # that take as long to read as the fixed work on any file


@dataclass(frozen=True)
class Subdomain:
    """One subdomain in brief.

    Attributes:
        entry, entry_name: the index and the name of its [[subdomain]].
        cells: how many there are of each type, before refinement.
        bounds: (2, dimension).
        folds: (0 or 1, dimension), a place where curved cells folded over and were eased.
        ranks: those that hold a piece.
        home: the rank that holds its whole boundary.
        label, regions: for one of several bodies in a file, the region that it fills, and all
            that it lies in.
        picks: what the case lists of it by the file's numbers.
        solid: its exact shape, if it is from a STEP file and [adapt] will need that.
    """

    name: str
    entry: int
    entry_name: str
    order: int
    refine: int
    cells: dict[Cell, int]
    bounds: Floats
    folds: Floats = field(default_factory=lambda: np.empty((0, 0)))
    ranks: tuple[int, ...] = ()
    home: int = 0
    label: str = ""
    regions: tuple[str, ...] = ()
    picks: Picks = field(default_factory=Picks)
    solid: Solid | None = None

    @property
    def dimension(self) -> int:
        return self.bounds.shape[1]

    def refined(self, times: int) -> "Subdomain":
        return replace(self, refine=self.refine + times)

    @property
    def work(self) -> float:
        """The nodes of all refined cells, counted cell by cell."""
        nodes = sum(count * len(cell.nodes(self.order)) for cell, count in self.cells.items())
        return nodes * 2.0 ** (self.dimension * self.refine)


def survey(case: Case, team: Team) -> tuple[list[Subdomain], dict[int, Body]]:
    """Collective. All subdomains, and by index those that this rank has read from files."""
    # With its place among all, and its body unless it is a box.
    found: list[tuple[tuple[int, int, int], Subdomain, Body | None]] = []
    for job, own in solid_bodies(case, team):
        for number, body in enumerate(own):
            name = job.name if len(own) == 1 else f"{job.name}-{number + 1}"
            subdomain = replace(_in_brief(case, job.entry, name, body), regions=job.solid.groups)
            subdomain = replace(subdomain, solid=job.solid if case.adapt else None)
            found.append(((job.entry, job.number, number), subdomain, body))
    for index in _entries_to_read(case, team):
        entry = case.subdomain[index]
        if entry.box is not None:
            found.append(((index, 0, 0), _box_in_brief(case, index), None))
        elif not entry.is_cad:
            own = file_bodies(case, entry)
            for number, body in enumerate(own):
                subdomain = _in_brief(case, index, entry.name, body)
                if len(own) > 1:
                    inside = tuple(name for name, mask in body.regions.items() if mask.all())
                    name = f"{entry.name}-{number + 1}"
                    subdomain = replace(subdomain, name=name, label=body.label, regions=inside)
                found.append(((index, number, 0), subdomain, body))
    everything = dict(sorted(team.concatenate(each[:2] for each in found)))
    subdomains = list(everything.values())
    _check(case, subdomains)
    bodies = {key: body for key, _, body in found if body is not None}
    return subdomains, {i: bodies[key] for i, key in enumerate(everything) if key in bodies}


def _entries_to_read(case: Case, team: Team) -> list[int]:
    """Collective. This rank's, so that all ranks read about as much."""
    sizes = np.full(len(case.subdomain), _BYTES_TO_OPEN, float)
    for index, entry in enumerate(case.subdomain if team.rank == 0 else ()):
        if isinstance(entry.mesh, Path) and not entry.is_cad:
            with suppress(OSError):  # reading names the cause
                sizes[index] += entry.mesh.stat().st_size
    return np.flatnonzero(largest_first(team.broadcast(sizes), team.size) == team.rank).tolist()


def _box_in_brief(case: Case, index: int) -> Subdomain:
    entry = case.subdomain[index]
    assert entry.box is not None
    problem = case.problem.overridden_by(entry)
    corners = np.array(list(product(*zip(entry.box.min, entry.box.max, strict=True))))
    corners = place(case, entry, corners)
    bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
    cells = dict([box_cells(entry.box)])
    order = problem.order or 1
    return Subdomain(entry.name, index, entry.name, order, problem.refine, cells, bounds)


def _in_brief(case: Case, index: int, name: str, body: Body) -> Subdomain:
    entry = case.subdomain[index]
    problem = case.problem.overridden_by(entry)
    cells: dict[Cell, int] = {}
    for block in body.mesh.blocks:
        cells[block.cell] = cells.get(block.cell, 0) + len(block)
    bounds = np.array([body.mesh.points.min(axis=0), body.mesh.points.max(axis=0)])
    order = problem.order or body.order
    return Subdomain(
        name, index, entry.name, order, problem.refine, cells, bounds, body.folds, picks=body.picks
    )


def named(subdomains: list[Subdomain], name: str | None, place: str) -> list[int]:
    """The subdomains that `name` means, or with None all.

    It may name a subdomain, an entry with several bodies, or a region that holds bodies.
    """
    if name is None:
        return list(range(len(subdomains)))
    own = [{each.name, each.entry_name} for each in subdomains]
    with_regions = [names.union(each.regions) for names, each in zip(own, subdomains, strict=True)]
    # A region never takes a name away from a subdomain.
    for choices in [with_regions] if has_wildcard(name) else [own, with_regions]:
        known = set().union(*choices)
        if names := set(matching(name, known)):
            return [index for index, each in enumerate(choices) if names & each]
    raise InputError(f"{place}: there is no subdomain '{name}'; {suggest(name, known)}")


def _check(case: Case, subdomains: list[Subdomain]) -> None:
    first, seen = subdomains[0], set()
    for subdomain in subdomains:
        where = f"{case.label}: subdomain '{subdomain.name}'"
        if subdomain.name in seen:
            raise InputError(f"{where}: a body of a mesh file has this name too; rename one")
        seen.add(subdomain.name)
        if subdomain.dimension != first.dimension:
            raise InputError(
                f"{where} is {subdomain.dimension}D but '{first.name}' is {first.dimension}D; "
                "give all subdomains one dimension"
            )
        for cell in subdomain.cells:
            if subdomain.order > cell.highest_order:
                raise InputError(
                    f"{where}: order {subdomain.order} is too high for a {cell.name}; "
                    f"use order {cell.highest_order} or less"
                )
