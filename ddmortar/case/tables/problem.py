"""The equation and its coefficients."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ddmortar.case.expressions import Expression
from ddmortar.case.tables import values
from ddmortar.case.tables.table import Fault, Table
from ddmortar.case.tables.values import Scalar, Value

MAX_ORDER = 8
MAX_REFINE = 20

ENGINEERING_CONSTANTS = ("young", "poisson")
LAME_CONSTANTS = ("lame_lambda", "lame_mu")
SOURCE_CURE = "`manufactured` derives the source, so remove `source` or write `exact` instead"

_DISPLACES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(ENGINEERING_CONSTANTS, LAME_CONSTANTS),
    **dict.fromkeys(LAME_CONSTANTS, ENGINEERING_CONSTANTS),
    "exact": ("manufactured",),
    "manufactured": ("exact", "source"),
}


def _read_diffusivity(value: Any) -> Expression | list[list[Expression]]:
    if not isinstance(value, list):
        return values.read_expression(value)
    rows = [values.plain(row) for row in value]
    if len(rows) not in (2, 3) or any(not isinstance(r, list) or len(r) != len(rows) for r in rows):
        raise Fault(
            "this is not a 2 x 2 or 3 x 3 matrix; write it by rows, like [[2, 0], [0, 1]], "
            f"or give one number ({values.COMMA_HINT})"
        )
    return values.each(lambda row: values.each(values.read_expression, row), rows)


_MATRIX_SCHEMA = {"anyOf": [values.SCALAR_SCHEMA, values.per_axis(values.VECTOR_SCHEMA)]}
Diffusivity = Annotated[
    Expression | list[list[Expression]], values.reader(_read_diffusivity, _MATRIX_SCHEMA)
]
Order = Annotated[int, values.integer(1, MAX_ORDER)]
Refine = Annotated[int, values.integer(0, MAX_REFINE)]
Plane = Annotated[str, values.choice("strain", "stress")]


class Material(Table):
    """The keys of [problem] that both a subdomain and a region can override."""

    diffusivity: Diffusivity | None = Field(
        default=None, description="Overrides problem.diffusivity."
    )
    reaction: Scalar | None = Field(default=None, description="Overrides problem.reaction.")
    capacity: Scalar | None = Field(default=None, description="Overrides problem.capacity.")
    source: Value | None = Field(
        default=None, description="The source; in elasticity the body force."
    )
    initial: Scalar | None = Field(default=None, description="The solution at t = 0.")
    young: Scalar | None = Field(default=None, description="Young's modulus.")
    poisson: Scalar | None = Field(default=None, description="Poisson's ratio.")
    lame_lambda: Scalar | None = Field(default=None, description="Lamé's first parameter.")
    lame_mu: Scalar | None = Field(default=None, description="The shear modulus.")
    exact: Value | None = Field(default=None, description="The solution to measure errors against.")
    manufactured: Value | None = Field(
        default=None,
        description="An exact solution that also gives the source, boundary values and jumps.",
    )

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        for first in ENGINEERING_CONSTANTS:
            for second in LAME_CONSTANTS:
                cure = "give either young and poisson, or lame_lambda and lame_mu"
                self.refuse_together(first, second, cure)
        self.refuse_together("manufactured", "exact")
        self.refuse_together("manufactured", "source", SOURCE_CURE)
        parts = self.manufactured if isinstance(self.manufactured, list) else [self.manufactured]
        if any(part is not None and part.is_function for part in parts):
            raise Fault(
                "a Python function has no exact derivatives; write a formula, "
                "or give `exact` and `source`",
                "manufactured",
            )
        return self


class Problem(Material):
    """The equation, and the coefficients that hold wherever nothing overrides them."""

    header = "[problem]"

    type: Annotated[str, values.choice("diffusion", "elasticity")] = Field(
        default="diffusion", description="The equation to solve."
    )
    order: Order | None = Field(
        default=None, description="The elements' degree; by default the mesh's."
    )
    refine: Refine = Field(default=0, description="The number of uniform refinements.")
    plane: Plane = Field(
        default="strain", description="Plane strain or plane stress, for 2D elasticity."
    )
    diffusivity: Diffusivity = Field(
        default=1,
        validate_default=True,
        description="A number, a formula, or a matrix of them by rows.",
    )
    reaction: Scalar = Field(default=0, validate_default=True, description="The coefficient of u.")
    capacity: Scalar = Field(
        default=1, validate_default=True, description="The coefficient of du/dt."
    )

    def overridden_by(self, table: Material) -> "Problem":
        """This problem with a table's own keys, and without those that they displace."""
        own = {key: value for key, value in table.given().items() if key in Problem.model_fields}
        displaced = {other: None for key in own for other in _DISPLACES.get(key, ())}
        return self.model_copy(update=displaced | own)
