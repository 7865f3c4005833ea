"""Parse an expression by precedence climbing. Only the forms in operations.py exist."""

import math
from functools import partial, reduce

from ddmortar.case.formula.operations import (
    ARGUMENT_COUNTS,
    COMPARISONS,
    CONSTANTS,
    FUNCTIONS,
    LOGIC,
    PRECEDENCE,
    VARIABLES,
    VARIADIC,
)
from ddmortar.case.formula.tokens import Token, decimal_comma_at, refusal, tokenize
from ddmortar.case.formula.tree import Node, apply, number, walk
from ddmortar.errors import InputError, suggest

MAX_DEPTH = 100

_BINARY = PRECEDENCE.keys() - {"not", "negative"}
_CURES = {
    "pow": "write a power as a^b",
    "if": "write where(condition, a, b)",
    "r": "write hypot(x, y) or hypot(x, y, z) for a radius",
    "u": "the problem is linear, so nothing may depend on the solution",
    "E": "write e for Euler's number, or else the value itself",
    "T": "write t for the time; nothing may depend on the solution",
    **dict.fromkeys(["nan", "inf", "infinity"], "write a finite number"),
    **dict.fromkeys(["true", "false"], "write a number, or a comparison such as x < 1"),
    **dict.fromkeys(["np", "numpy", "math"], "write a function without a prefix, like sin(x)"),
}


def parse(text: str, *, condition: bool) -> Node:
    """The tree of a formula or of a condition. An InputError gives the cause and the cure."""
    if not text.strip():
        example = "x < 1e-9" if condition else "2*sin(pi*x)"
        raise InputError(f"the expression is empty; write one like {example}, or remove the key")
    root = _Parser(text).parse(condition)
    for node in walk(root, enter=lambda node: node.kind != "where"):
        if node.kind == "number" and not math.isfinite(node.value):
            raise InputError(
                f"{text[:60]!r} is not finite; look for a division by zero, a number above 1e308, "
                "or a root or logarithm of a negative number"
            )
    return root


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.position = 0
        self.depth = 0

    def parse(self, condition: bool) -> Node:
        root = self._expression()
        self._close("")
        return self._checked(root, condition, self.tokens[0])

    @property
    def _next(self) -> Token:
        return self.tokens[self.position]

    def _take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def _refusal(self, token: Token, cause: str, cure: str) -> InputError:
        return refusal(self.text, token.start, cause, cure)

    def _expression(self, least: int = 0) -> Node:
        """Everything up to the next operator whose precedence is below `least`."""
        if self.depth > MAX_DEPTH:
            cause = f"the nesting passes the limit of {MAX_DEPTH} levels"
            raise self._refusal(self._next, cause, "write it with fewer brackets")
        self.depth += 1
        left = self._operand()
        while self._next.text in _BINARY and PRECEDENCE[self._next.text] >= least:
            if self._next.text in COMPARISONS:
                left = self._comparisons(left)
            else:
                operator = self._take()
                left = self._combine(operator, left, self._right_of(operator))
        self.depth -= 1
        return left

    def _right_of(self, operator: Token) -> Node:
        # Only ^ takes in a following operator of its own rank, and so groups from the right.
        return self._expression(PRECEDENCE[operator.text] + (operator.text != "^"))

    def _comparisons(self, left: Node) -> Node:
        """a < b < c, which means a < b and b < c."""
        links = []
        while self._next.text in COMPARISONS:
            operator = self._take()
            right = self._right_of(operator)
            links.append(self._combine(operator, left, right))
            left = right
        return reduce(partial(apply, "and"), links)

    def _combine(self, operator: Token, *operands: Node) -> Node:
        is_logic = operator.text in LOGIC
        return apply(operator.text, *(self._checked(o, is_logic, operator) for o in operands))

    def _checked(self, node: Node, condition: bool, token: Token) -> Node:
        if condition and not node.is_condition:
            cure = "write a comparison such as x < 1e-9"
            raise self._refusal(token, "a number stands for a condition", cure)
        if node.is_condition and not condition:
            cure = "write where(condition, 1, 0)"
            raise self._refusal(token, "a condition stands for a number", cure)
        return node

    def _operand(self) -> Node:
        token = self._take()
        if token.kind == "number":
            return number(float(token.text))
        if token.text == "(":
            inside = self._expression()
            self._close(")")
            return inside
        if token.text in ("+", "-"):
            operand = self._checked(self._expression(PRECEDENCE["negative"]), False, token)
            return -operand if token.text == "-" else operand
        if token.text == "not":
            return self._combine(token, self._expression(PRECEDENCE["not"]))
        if token.kind != "name" or token.text in LOGIC:
            raise self._refusal(token, "a value is missing", "add a number, a name or a bracket")
        if token.text in FUNCTIONS:
            return self._call(token)
        if token.text in VARIABLES:
            return Node("variable", value=token.text)
        if token.text in CONSTANTS:
            return number(CONSTANTS[token.text])
        raise self._unknown(token)

    def _unknown(self, name: Token) -> InputError:
        is_call = self._next.text == "("
        cure = _CURES.get(name.text) or suggest(
            name.text, FUNCTIONS if is_call else [*VARIABLES, *CONSTANTS]
        )
        what = "function" if is_call else "name"
        return self._refusal(name, f"unknown {what} {name.text[:40]!r}", cure)

    def _call(self, name: Token) -> Node:
        if self._take().text != "(":
            raise self._refusal(name, f"{name.text} has no argument", f"write {name.text}(...)")
        arguments, commas = [self._expression()], []
        while self._next.text == ",":
            commas.append(self._take())
            arguments.append(self._expression())
        self._close(")")
        self._check_count(name, commas)
        for i, argument in enumerate(arguments):
            self._checked(argument, name.text == "where" and i == 0, name)
        if name.text in VARIADIC:
            return reduce(partial(apply, name.text), arguments)
        return apply(name.text, *arguments)

    def _check_count(self, name: Token, commas: list[Token]) -> None:
        given, needed = len(commas) + 1, ARGUMENT_COUNTS[name.text]
        is_variadic = name.text in VARIADIC
        suspects = [comma for comma in commas if decimal_comma_at(self.text, comma.start)]
        # max(x, 0,5) has a valid count, but hardly means what it says; max(1,2,3) does.
        if given > needed and suspects and (len(suspects) < len(commas) or not is_variadic):
            raise self._stray_comma(suspects[0], ", or a space after a comma between arguments")
        if given < needed or (given > needed and not is_variadic):
            count = f"{needed} argument" + "s" * (needed > 1) + " or more" * is_variadic
            raise self._refusal(name, f"{name.text} is given {given}", f"it takes {count}")

    def _close(self, closer: str) -> None:
        """Take the closing bracket, or the end of the text if `closer` is empty."""
        token = self._take()
        if token.text == closer:
            return
        if token.kind == "end":
            raise self._refusal(token, "a bracket is still open", "add ')'")
        if token.text == ")":
            raise self._refusal(token, "')' closes nothing", "remove it, or add '('")
        if token.text == ",":
            raise self._stray_comma(token)
        cure = _CURES["if"] if token.text == "if" else "write a product as 2*x, and leave out units"
        raise self._refusal(token, "an operator is missing", cure)

    def _stray_comma(self, comma: Token, other_cure: str = "") -> InputError:
        if found := decimal_comma_at(self.text, comma.start):
            cure = f"write {found[1]} with a point{other_cure}"
            return self._refusal(comma, f"{found[0]} has a decimal comma", cure)
        return self._refusal(comma, "a comma is out of place", 'write a vector as ["x", "y"]')
