"""Expression trees, which fold constants and drop zeros and ones as they are built.

Nothing here recurses: a long sum is a tree thousands of levels deep.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddmortar.case.formula.operations import COMPARISONS, LOGIC, OPERATIONS


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """An operation on other nodes, or a leaf: "number", "truth", "variable" or "python"."""

    kind: str
    operands: tuple["Node", ...] = field(default=(), repr=False)
    value: Any = None

    @property
    def is_condition(self) -> bool:
        return self.kind == "truth" or self.kind in COMPARISONS or self.kind in LOGIC

    def equals(self, value: float) -> bool:
        return self.kind == "number" and self.value == value

    def __add__(self, other: "Node | float") -> "Node":
        return apply("+", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return apply("-", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("*", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply("/", self, other)

    def __pow__(self, other: "Node | float") -> "Node":
        return apply("^", self, other)

    def __neg__(self) -> "Node":
        return apply("negative", self)


def number(value: float) -> Node:
    # Adding zero turns -0.0 into 0.0, so that equal numbers behave alike.
    return Node("number", value=float(value) + 0.0)


ZERO = number(0)
ONE = number(1)


def apply(kind: str, *arguments: Node | float) -> Node:
    """The simplest node that applies an operation to the arguments."""
    operands = tuple(a if isinstance(a, Node) else number(a) for a in arguments)
    node = Node(kind, operands)
    if all(operand.kind in ("number", "truth") for operand in operands):
        with np.errstate(all="ignore"):
            value = OPERATIONS[kind](*(np.float64(operand.value) for operand in operands))
        return Node("truth", value=bool(value)) if node.is_condition else number(value)
    return _shortcut(kind, operands) or node


def _shortcut(kind: str, operands: tuple[Node, ...]) -> Node | None:
    match kind, operands:
        case "+" | "-", (a, b) if b.equals(0):
            return a
        case "+", (a, b) if a.equals(0):
            return b
        case "-", (a, b) if a.equals(0):
            return -b
        case "*", (a, b) if a.equals(0) or b.equals(0):
            return ZERO
        case "*", (a, b) if a.equals(1):
            return b
        case "*" | "/" | "^", (a, b) if b.equals(1):
            return a
        case "/", (a, _) if a.equals(0):
            return ZERO
        case "^", (_, b) if b.equals(0):
            return ONE
        case "negative", (a,) if a.kind == "negative":
            return a.operands[0]
        case "where", (condition, a, b) if condition.kind == "truth":
            return a if condition.value else b
        case "where", (_, a, b) if a.kind == "number" and b.equals(a.value):
            return a
    return None


def walk(root: Node, enter: Callable[[Node], bool] = lambda node: True) -> Iterator[Node]:
    """Each node once, after its operands. The operands of a node that fails `enter` are skipped."""
    seen = set()
    stack = [(root, False)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if enter(node):
                stack.extend((operand, False) for operand in reversed(node.operands))
