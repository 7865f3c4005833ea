"""Which keys belong to which kind of problem."""

from collections.abc import Iterator

from ddmortar.case.expressions import Condition, Expression
from ddmortar.case.tables.conditions import Stiffness
from ddmortar.case.tables.table import Fault, Key, Table, descend

_ONLY_IN = {
    "diffusion": (
        *("diffusivity", "reaction", "capacity", "initial"),
        *("flux", "transfer", "ambient", "time"),
    ),
    "elasticity": ("young", "poisson", "lame_lambda", "lame_mu", "plane", "traction", "pressure"),
}
_ONLY_WITH_TIME = ("capacity", "initial")
_COUNTERPARTS = {"flux": "traction", "traction": "flux", "pressure": "flux"}
# These have as many components as the solution.
_LIKE_THE_SOLUTION = ("source", "exact", "manufactured", "value", "jump", "flux_jump")


def unused_keys(problem_type: str, has_time: bool) -> set[str]:
    """The keys, of whichever table, that mean nothing to such a problem."""
    foreign = {key for kind, keys in _ONLY_IN.items() if kind != problem_type for key in keys}
    return foreign if has_time else foreign.union(_ONLY_WITH_TIME)


def check_keys_fit(case: Table, problem_type: str, has_time: bool) -> None:
    """Refuse whatever the solver would otherwise have to ignore or guess at."""
    unused = unused_keys(problem_type, has_time)
    given = list(_given_keys(case))
    # A forgotten problem.type explains all that follows from it, so these come first.
    for key, name, _ in given:
        if name in unused:
            raise Fault(_why_unused(name, problem_type), *key)
    for key, name, value in given:
        if name in _LIKE_THE_SOLUTION:
            _check_components(value, problem_type, key)
        if isinstance(value, Stiffness) and problem_type != "elasticity":
            raise Fault("normal and shear belong to elasticity; give one number or formula", *key)
    for key, value in descend(case):
        if isinstance(value, Condition) and _names_time(value):
            raise Fault("a selection cannot change with time; remove t", *key)
        if isinstance(value, Expression) and _names_time(value) and not has_time:
            cure = "add [time] with end and step, or " if problem_type == "diffusion" else ""
            raise Fault(f"this uses t, but the problem is steady; {cure}remove t", *key)


def _given_keys(case: Table) -> Iterator[tuple[Key, str, object]]:
    for key, table in descend(case):
        if isinstance(table, Table):
            yield from (((*key, name), name, value) for name, value in table.given().items())


def _names_time(formula: Expression | Condition) -> bool:
    return "t" in formula.variables and not formula.is_function


def _why_unused(name: str, problem_type: str) -> str:
    if name in _ONLY_IN[problem_type]:
        return "this has no effect in a steady problem; add [time] with end and step, or remove it"
    other_type = next(kind for kind in _ONLY_IN if kind != problem_type)
    cure = f"write `{_COUNTERPARTS[name]}`" if name in _COUNTERPARTS else "remove it"
    return (
        f"this belongs to {other_type}, and the problem is {problem_type}; "
        f'{cure}, or set type = "{other_type}" under [problem]'
    )


def _check_components(value: object, problem_type: str, key: Key) -> None:
    if problem_type == "diffusion" and isinstance(value, list):
        raise Fault(
            "diffusion takes one number or formula here, not a list; "
            'give one, or set type = "elasticity" under [problem]',
            *key,
        )
    if problem_type == "elasticity" and not isinstance(value, list) and key[-1] != "value":
        raise Fault("elasticity takes a vector here; write one entry for each axis: [0, -1]", *key)
