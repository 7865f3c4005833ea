"""Damaged input gives a result that holds together, or an InputError, and nothing else."""

import datetime
import random
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from ddmortar.case.expressions import Condition, Expression
from ddmortar.case.formula.operations import ARGUMENT_COUNTS
from ddmortar.case.loading import build_case, dump_case, is_portable, load_case
from ddmortar.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = sorted((Path(__file__).parent / "samples").glob("*.toml"))
POINTS = np.array([[0.0, -1.0, 0.5, 1e200], [0.0, 2.0, 0.25, -3.0]])
SCRAPS = [
    *"()[]{},.=\"'\\#^*/+-<>_~ \n\t\x00019etx\u2212\u201c\u00a0\u00b2\u0663\ufeff",
    *("", "1e308", "1e-320", "nan", "inf", "true", "not ", " and ", "where(", "0,5", '"""', "[["),
]
ODD_VALUES = [
    *(None, True, 0, -1, 2, 0.5, 1e308, 10**400, float("nan"), 1j, b"x", datetime.date.min),
    *("", " ", "x", "t", "free", "1,5", "x < 1", "left", "a\0b", "\udc80", "~", "elasticity"),
    *([], [1], [0, 1], [1, 2, 3], ["free", "free"], [None, 1], [[1, 0], [0, 1]], [{}], [[]]),
    *({}, {1: 2}, {"normal": 1, "shear": 1}, (1, 2), {1, 2}, Path(), SAMPLES[0]),
    *(np.zeros(()), np.ones(2), np.ones((2, 2, 2)), np.array([]), np.longdouble(1), np.sin),
    *(Expression.parse("x") * -2, Condition.parse("x < 1")),
]


def random_formula(rng, depth=4):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["x", "y", "z", "t", "pi", "0", "1", "2", "0.5", "1e300"])
    a, b, c = (random_formula(rng, depth - 1) for _ in range(3))
    name = rng.choice(list(ARGUMENT_COUNTS))
    arguments = {1: a, 2: f"{a}, {b}", 3: f"{a} < {b} or not y > 1, {c}, {a}"}
    call = f"{name}({arguments[ARGUMENT_COUNTS[name]]})"
    return rng.choice([call, f"-{a}", f"({a})", a + rng.choice("+-*/^") + b])


def damage_text(rng, text):
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randint(0, len(text)), rng.randint(0, len(text))
        scrap = rng.choice([rng.choice(SCRAPS), text[other : other + rng.randint(0, 30)]])
        text = text[:start] + scrap + text[start + rng.choice([0, 0, 1, 2, 20]) :]
    return text


def slots(data, key=()):
    """Every place in nested data: its dotted key, its holder and its index there."""
    for index in list(data) if isinstance(data, dict) else range(len(data)):
        here = (*key, str(index + 1) if isinstance(index, int) else index)
        yield ".".join(here), data, index
        if isinstance(data[index], dict | list):
            yield from slots(data[index], here)


def sample_data(rng):
    return tomllib.loads(rng.choice(SAMPLES).read_text(encoding="utf-8"))


def check_case(case):
    if is_portable(case):
        assert build_case(tomllib.loads(dump_case(case))) == case
    for subdomain in case.subdomain:
        with suppress(InputError):
            case.problem_for(subdomain)


def damaged_expression(rng, folder):
    text = random_formula(rng)
    if rng.random() < 0.2:
        where = Condition.parse(damage_text(rng, f"{text} < 1"))
        return lambda: where(POINTS)
    expression = Expression.parse(damage_text(rng, text) if rng.random() < 0.7 else text)

    def check():
        for derived in (expression, expression.derivative("x").derivative(rng.choice("xyzt"))):
            with suppress(InputError):
                assert np.isfinite(derived(POINTS, 1.0)).all()
            with suppress(InputError):
                assert Expression.parse((derived * 1).text) == derived

    return check


def damaged_file(rng, folder):
    text = damage_text(rng, rng.choice(SAMPLES).read_text(encoding="utf-8"))
    data = bytearray(text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"))
    if rng.random() < 0.2:
        data[rng.randrange(len(data))] = rng.randrange(256)
    if rng.random() < 0.2:
        del data[rng.randrange(len(data)) :]
    (folder / "case.toml").write_bytes(data)
    case = load_case(folder)
    return lambda: check_case(case)


def damaged_data(rng, folder):
    data = sample_data(rng)
    _, holder, index = rng.choice(list(slots(data)))
    if isinstance(holder, dict) and rng.random() < 0.4:
        _, _, other = rng.choice(list(slots(sample_data(rng))))
        index = rng.choice([other, "mesh", "manufactured"])
    holder[index] = rng.choice(ODD_VALUES)
    if index == "mesh":
        holder.pop("box", None)
    case = build_case(data, folder=folder)
    return lambda: check_case(case)


def damaged_override(rng, folder):
    key, holder, index = rng.choice(list(slots(sample_data(rng))))
    override = f"{key}={rng.choice([holder[index], rng.choice(ODD_VALUES)])}"
    case = load_case(rng.choice(SAMPLES), [rng.choice([override, damage_text(rng, override)])])
    return lambda: check_case(case)


# Each reads one damaged input and, unless that is refused, returns the check of the result.
READERS = {damaged_expression: 1000, damaged_file: 300, damaged_data: 300, damaged_override: 150}


def is_accepted(read, seed, folder):
    try:
        check = read(random.Random(seed), folder)
    except InputError as error:
        assert "; " in str(error), "a refusal gives the cure"
        assert "\n" not in str(error)
        return False
    check()
    return True


@pytest.mark.parametrize("read", READERS)
def test_damaged_input_gives_a_result_or_a_refusal(read, tmp_path):
    assert {is_accepted(read, seed, tmp_path) for seed in range(READERS[read])} == {True, False}
