"""The list of subdomains, which every rank knows before any is refined."""

from dataclasses import dataclass, replace

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.schema import Case
from ddmortar.errors import InputError, suggest
from ddmortar.mesh.bodies import Body, file_bodies, matching, place
from ddmortar.mesh.box import box_cells
from ddmortar.mesh.cells import Cell
from ddmortar.parallel.team import Team


@dataclass(frozen=True)
class Part:
    """One subdomain in brief.

    Attributes:
        entry: index of its [[subdomain]].
        cells: how many there are of each type, before refinement.
        bounds: (2, dimension).
        warnings: what was mended in its mesh.
        ranks: those that hold a piece.
        home: the rank that holds its whole boundary.
    """

    name: str
    entry: int
    order: int
    refine: int
    cells: dict[Cell, int]
    bounds: Floats
    warnings: tuple[str, ...] = ()
    ranks: tuple[int, ...] = ()
    home: int = 0

    @property
    def dimension(self) -> int:
        return self.bounds.shape[1]

    def refined(self, times: int) -> "Part":
        return replace(self, refine=self.refine + times)

    @property
    def work(self) -> float:
        """The nodes of all refined cells, counted cell by cell."""
        nodes = sum(count * len(cell.nodes(self.order)) for cell, count in self.cells.items())
        return nodes * 2.0 ** (self.dimension * self.refine)


def survey(case: Case, team: Team) -> tuple[list[Part], dict[int, Body]]:
    """Collective. All subdomains, and by index those that this rank has read from files."""
    found: list[tuple[int, int, Part]] = []
    bodies = {}
    for index in range(team.rank, len(case.subdomain), team.size):
        entry = case.subdomain[index]
        problem = case.problem_for(entry)
        if entry.box is not None:
            bounds = place(case, entry, np.array([entry.box.min, entry.box.max], float))
            cells = dict([box_cells(entry.box)])
            part = Part(entry.name, index, problem.order or 1, problem.refine, cells, bounds)
            found.append((index, 0, part))
            continue
        own = file_bodies(case, entry)
        for number, body in enumerate(own):
            name = entry.name if len(own) == 1 else f"{entry.name}-{number + 1}"
            cells = {}
            for block in body.mesh.blocks:
                cells[block.cell] = cells.get(block.cell, 0) + len(block)
            bounds = np.array([body.mesh.points.min(axis=0), body.mesh.points.max(axis=0)])
            order = problem.order or body.order
            part = Part(name, index, order, problem.refine, cells, bounds, body.warnings)
            found.append((index, number, part))
            bodies[index, number] = body
    everything = sorted(team.concatenate(found), key=lambda each: each[:2])
    parts = [part for *_, part in everything]
    _check(case, parts)
    return parts, {i: bodies[each[:2]] for i, each in enumerate(everything) if each[:2] in bodies}


def named(case: Case, parts: list[Part], name: str | None, key: str) -> list[int]:
    """The subdomains that `name` means: one, all the bodies of an entry, or with None all."""
    if name is None:
        return list(range(len(parts)))
    known = {part.name for part in parts} | {entry.name for entry in case.subdomain}
    if not (names := set(matching(name, known))):
        raise InputError(
            f"{case.label}: {key}: there is no subdomain '{name}'; {suggest(name, known)}"
        )
    return [
        i for i, part in enumerate(parts) if names & {part.name, case.subdomain[part.entry].name}
    ]


def _check(case: Case, parts: list[Part]) -> None:
    seen = set()
    for part in parts:
        where = f"{case.label}: subdomain '{part.name}'"
        if part.name in seen:
            raise InputError(f"{where}: a body of a mesh file has this name too; rename one")
        seen.add(part.name)
        if part.dimension != parts[0].dimension:
            raise InputError(
                f"{where} is {part.dimension}D but '{parts[0].name}' is {parts[0].dimension}D; "
                "give all subdomains one dimension"
            )
        for cell in part.cells:
            if part.order > cell.highest_order:
                raise InputError(
                    f"{where}: order {part.order} is too high for a {cell.name}; "
                    f"use order {cell.highest_order} or less"
                )
