"""Symbolic derivatives. Each node is differentiated once, so the size grows by a fixed factor."""

import math
from collections.abc import Callable

from ddmortar.case.formula.tree import ONE, ZERO, Node, apply, number, walk


def _gaussian(a: Node) -> Node:
    return apply("exp", -(a**2)) * (2 / math.sqrt(math.pi))


# The partial derivatives of each operation, from its result f and its operands.
_PARTIALS: dict[str, Callable[..., list[Node]]] = {
    "*": lambda f, a, b: [b, a],
    "/": lambda f, a, b: [ONE / b, -f / b],
    "^": lambda f, a, b: [b * a ** (b - 1), f * apply("log", a)],
    "sin": lambda f, a: [apply("cos", a)],
    "cos": lambda f, a: [-apply("sin", a)],
    "tan": lambda f, a: [ONE + f**2],
    "asin": lambda f, a: [ONE / apply("sqrt", ONE - a**2)],
    "acos": lambda f, a: [-ONE / apply("sqrt", ONE - a**2)],
    "atan": lambda f, a: [ONE / (ONE + a**2)],
    "atan2": lambda f, a, b: [b / (a**2 + b**2), -a / (a**2 + b**2)],
    "sinh": lambda f, a: [apply("cosh", a)],
    "cosh": lambda f, a: [apply("sinh", a)],
    "tanh": lambda f, a: [ONE - f**2],
    "exp": lambda f, a: [f],
    "log": lambda f, a: [ONE / a],
    "ln": lambda f, a: [ONE / a],
    "log10": lambda f, a: [number(1 / math.log(10)) / a],
    "sqrt": lambda f, a: [number(0.5) / f],
    "abs": lambda f, a: [apply("sign", a)],
    "sign": lambda f, a: [ZERO],
    "floor": lambda f, a: [ZERO],
    "erf": lambda f, a: [_gaussian(a)],
    "erfc": lambda f, a: [-_gaussian(a)],
    "hypot": lambda f, a, b: [a / f, b / f],
}


def differentiate(root: Node, variable: str) -> Node:
    """The derivative of a tree. At a kink or a jump it is that of the branch that is taken."""
    slopes: dict[Node, Node] = {}
    for node in walk(root, enter=lambda node: not node.is_condition):
        if node.kind == "variable":
            slopes[node] = ONE if node.value == variable else ZERO
        elif node.kind == "python" and variable in node.value.variables:
            slopes[node] = Node("python", value=node.value.derivative(variable))
        elif node.is_condition or all(slopes[operand].equals(0) for operand in node.operands):
            slopes[node] = ZERO
        else:
            slopes[node] = _slope(node, [slopes[operand] for operand in node.operands])
    return slopes[root]


def _slope(node: Node, inner: list[Node]) -> Node:
    if node.kind in ("+", "-", "negative"):
        return apply(node.kind, *inner)
    if node.kind == "where":
        return apply("where", node.operands[0], *inner[1:])
    if node.kind in ("min", "max"):
        # A tie goes to the flat operand, which keeps the slope of sqrt(max(0, x)) finite.
        first_wins = ("<" if node.kind == "min" else ">") + "=" * inner[0].equals(0)
        return apply("where", apply(first_wins, *node.operands), *inner)
    partials = _PARTIALS[node.kind](node, *node.operands)
    return sum(map(_chain, partials, inner), start=ZERO)


def _chain(outer: Node, inner: Node) -> Node:
    """outer * inner, but zero on a flat branch even if `outer` is infinite: sqrt(max(x, 0))."""
    if inner.equals(0):
        return ZERO
    if inner.kind == "where":
        condition, *branches = inner.operands
        if any(branch.equals(0) for branch in branches):
            products = (ZERO if branch.equals(0) else outer * branch for branch in branches)
            return apply("where", condition, *products)
    return outer * inner
