"""Distributed sparse matrices against the dense ones that they stand for."""

import numpy as np
import pytest
from scipy import sparse

from ddmortar.parallel.addresses import address, index_of, rank_of
from ddmortar.parallel.petsc import Layout, open_workspace
from ddmortar.parallel.products import Product
from ddmortar.parallel.sparse import Sparse, inner, multiply
from ddmortar.parallel.team import Team

SIZE = 7  # on each rank


def random_term(team, seed, count):
    """With rows on any rank. The last rank of several has no entries."""
    random = np.random.default_rng([seed, team.rank])
    count *= team.size == 1 or team.rank < team.size - 1
    ranks, indices = (
        random.integers(team.size, size=(2, count)),
        random.integers(SIZE, size=(2, count)),
    )
    return Sparse.pairs(*address(ranks, indices), random.normal(size=count))


def dense(team, matrix):
    whole = np.zeros((team.size * SIZE,) * 2)
    rows, columns = (
        SIZE * rank_of(each) + index_of(each) for each in (matrix.rows, matrix.columns)
    )
    whole[np.ix_(rows, columns)] = sparse.csr_matrix(matrix.entries).toarray()
    return team.sum(whole)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("count", [0, 3, 40])
def test_products_of_matrices(comm, count):
    team = Team(comm)
    left, right = random_term(team, 1, 12), random_term(team, 2, count).at_row_owners(team)
    a, b = dense(team, left), dense(team, right)
    assert dense(team, multiply(team, left, right)) == pytest.approx(a @ b)
    assert dense(team, inner(left.at_row_owners(team), right)) == pytest.approx(a.T @ b)
    odd = right.with_columns(index_of(right.columns) % 2 == 1)
    assert dense(team, odd) == pytest.approx(b * np.tile(np.arange(SIZE) % 2, team.size))


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("count", [0, 3, 40])
def test_products_with_vectors(comm, count):
    team = Team(comm)
    matrix, own = random_term(team, 3, count), slice(SIZE * team.rank, SIZE * (team.rank + 1))
    whole, values = dense(team, matrix), np.cos(np.arange(team.size * SIZE))
    with open_workspace(team) as workspace:
        layout = Layout(workspace, SIZE)
        product, vector, result = (
            Product(layout, matrix),
            layout.vector(values[own]),
            np.zeros(SIZE),
        )
        product.multiply(vector, result)
        product.add_transposed(vector.array, vector)
        transposed = vector.array_r.copy()
    assert result == pytest.approx((whole @ values)[own])
    assert transposed == pytest.approx((values + whole.T @ values)[own])
