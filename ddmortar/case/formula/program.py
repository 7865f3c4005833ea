"""A tree as a flat list of steps, in which equal subtrees appear once."""

from typing import Any, NamedTuple

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.formula.operations import FUNCTIONS, OPERATIONS, PRECEDENCE
from ddmortar.case.formula.tree import Node, walk

_TIGHTEST = max(PRECEDENCE.values()) + 1


class Step(NamedTuple):
    """A node whose operands are the indices of earlier steps."""

    kind: str
    operands: tuple[int, ...]
    value: Any


Program = tuple[Step, ...]


def flatten(root: Node) -> Program:
    """The steps that compute a tree; the last one gives the result."""
    index_of_step: dict[Step, int] = {}
    index_of_node: dict[Node, int] = {}
    for node in walk(root):
        step = Step(node.kind, tuple(index_of_node[o] for o in node.operands), node.value)
        index_of_node[node] = index_of_step.setdefault(step, len(index_of_step))
    return tuple(index_of_step)


def unflatten(program: Program) -> Node:
    nodes: list[Node] = []
    for kind, operands, value in program:
        nodes.append(Node(kind, tuple(nodes[i] for i in operands), value))
    return nodes[-1]


def run(program: Program, x: Floats, t: float) -> Any:
    """The result at the points x (dimension, ...): a scalar, or an array of shape x.shape[1:]."""
    variables = {"y": np.float64(0), "z": np.float64(0), "t": np.float64(t)}
    variables.update(zip("xyz", x, strict=False))
    last_use = {operand: i for i, step in enumerate(program) for operand in step.operands}
    results: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for i, (kind, operands, value) in enumerate(program):
            if operands:
                results[i] = OPERATIONS[kind](*(results[operand] for operand in operands))
            elif kind == "variable":
                results[i] = variables[value]
            elif kind == "python":
                results[i] = value(x, t)
            else:
                results[i] = np.float64(value)
            for operand in operands:
                if last_use[operand] == i:
                    results.pop(operand, None)
    return results[len(program) - 1]


def render(program: Program, longest: int) -> str:
    """Text that parses to the same steps, cut short with "..." beyond `longest` characters."""
    texts: list[str] = []
    precedences: list[int] = []

    def operand(index: int, least: int) -> str:
        return texts[index] if precedences[index] >= least else f"({texts[index]})"

    for kind, operands, value in program:
        precedence = PRECEDENCE.get(kind, _TIGHTEST)
        if kind == "number":
            text = repr(value).removesuffix(".0")
            precedence = PRECEDENCE["negative"] if value < 0 else _TIGHTEST
        elif kind == "truth":
            text = "(0 < 1)" if value else "(1 < 0)"
        elif not operands:
            text = str(value)
        elif kind in FUNCTIONS:
            text = f"{kind}({', '.join(texts[i] for i in operands)})"
        elif len(operands) == 1:
            text = ("not " if kind == "not" else "-") + operand(operands[0], precedence)
        else:
            left = operand(operands[0], precedence + (kind == "^"))
            right = operand(operands[1], precedence + (kind != "^"))
            text = left + (kind if kind in "*/^" else f" {kind} ") + right
        # Written out in full, shared subtrees can double the length at every level.
        texts.append(text if len(text) <= longest else text[:longest] + "...")
        precedences.append(precedence)
    return texts[-1]
