import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.sets.rewriting import maxima_of, terms_of
from robsched.sets.terms import NotPiecewiseAffine, TooManyPieces

N = 5
DUE, WEIGHT = np.array([3.0, 1, 4, 2, 8]), np.array([2.0, 1, 4, 0.5, 3])
d, end = cp.Parameter(N), cp.Parameter(N)
SPELLINGS = {
    "tardiness": [
        WEIGHT @ cp.pos(end - DUE),
        cp.sum(cp.multiply(WEIGHT, cp.maximum(0, end - DUE))),
        (cp.abs(end - DUE) + end - DUE) @ WEIGHT / 2,
        WEIGHT @ cp.max(cp.vstack([end - DUE, np.zeros(N)]), axis=0),
        cp.norm1(cp.pos(cp.multiply(WEIGHT, end - DUE))),
        -cp.minimum(DUE - end, 0) @ WEIGHT,
        WEIGHT @ (cp.maximum(end, DUE) - DUE),
        N * cp.mean(cp.multiply(WEIGHT, cp.neg(DUE - end))),
        sum(WEIGHT[j] * cp.pos(cp.pos(end[j] - DUE[j])) for j in reversed(range(N))),
    ],
    "lateness": [
        cp.max(end - DUE),
        -cp.min(DUE - end),
        cp.maximum(cp.max(end[:2] - DUE[:2]), cp.max(end[2:] - DUE[2:])),
        cp.max(2 * (end - DUE) + 6) / 2 - 3,
        cp.maximum(*(end[j] - DUE[j] for j in range(N))),
        cp.sum_largest(end - DUE, 1),
    ],
    "completion": [
        WEIGHT @ end,
        sum(w * e for w, e in zip(WEIGHT, end, strict=True)) + d[0] - d[0],
    ],
}
RISING = [
    cp.maximum(cp.sum(cp.pos(end - DUE)), 2 * cp.max(end) - 3) + WEIGHT @ end - cp.sum(d),
    cp.sum(cp.abs(end - DUE) + end),
    cp.sum_largest(cp.pos(end - DUE), 2.5),
    cp.max(cp.cumsum(cp.pos(end - d))),
    cp.sum(cp.pos(end - np.where(DUE > 3, np.inf, DUE))),
    cp.Constant(2.0),
]
FALLING = [cp.norm1(end - DUE), cp.max(end) - cp.min(end), -cp.sum_smallest(end - d, 2)]


@pytest.mark.parametrize("kind", SPELLINGS)
def test_equivalent_spellings_give_the_same_layers(kind):
    first, *others = (maxima_of(each, [d, end]).layers for each in SPELLINGS[kind])
    assert len(first) == 1 + (kind == "tardiness")
    for other in others:
        for one, two in zip(first, other, strict=True):
            assert one.owner.tolist() == two.owner.tolist()
            assert one.offset == pytest.approx(two.offset)
            assert one.matrix.toarray() == pytest.approx(two.matrix.toarray())


@pytest.mark.parametrize("cost", [*RISING, *FALLING, SPELLINGS["tardiness"][2], cp.abs(end - d)])
def test_values_pieces_and_gradients_agree_with_cvxpy(cost):
    maxima, rows = maxima_of(cost, [d, end]), np.random.default_rng(0).uniform(0, 8, (20, 2 * N))
    expected = []
    for row in rows:
        d.value, end.value = row[:N], row[N:]
        expected.append(np.max(cost.value))
    offset, matrix = maxima.pieces()
    assert len(offset) == maxima.count_pieces()
    assert maxima.at(rows) == pytest.approx(expected)
    assert (rows @ matrix.T + offset).max(axis=1) == pytest.approx(expected)
    assert np.array(maxima.slopes) == pytest.approx(np.sort(matrix.toarray(), axis=0)[[0, -1]])
    for row, value in zip(rows, expected, strict=True):
        assert (value + (rows - row) @ maxima.gradient(row) <= np.array(expected) + 1e-9).all()
    assert maxima.rises_with(slice(N, None)) == (matrix[:, N:].toarray() >= 0).all()


def test_what_never_falls_is_told_from_the_numbers():
    assert all(maxima_of(cost, [d, end]).rises_with(slice(N, None)) for cost in RISING)
    assert not any(maxima_of(cost, [d, end]).rises_with(slice(N, None)) for cost in FALLING)


def test_a_long_sum_is_never_listed():
    many = cp.Parameter(3000)
    cost = cp.sum(cp.pos(many - 1))
    assert maxima_of(cost, [many]).count_pieces() == np.inf
    assert maxima_of(cost, [many]).at(np.full((1, 3000), 3.0)) == [6000]
    with pytest.raises(TooManyPieces, match="3000 maxima"):
        terms_of(cost, [many])


@pytest.mark.parametrize(
    "cost",
    [cp.min(end), d @ end, cp.sum_squares(end), cp.Variable() + end[0], end[0] / 0],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_other_expressions_are_refused(cost):
    with pytest.raises(NotPiecewiseAffine):
        maxima_of(cost, [d, end])


@pytest.mark.parametrize(
    "affine",
    [
        lambda u: u**0,
        lambda u: u**1,
        lambda u: cp.real(u) + cp.imag(u) - cp.conj(2 * u),
        lambda u: cp.convolve(np.array([1.0, -2]), u),
        lambda u: cp.kron(cp.diag(u), np.array([[1.0, -2]])),
        lambda u: cp.concatenate([u, np.array([7.0]), -u[::-1]]),
        lambda u: cp.trace(cp.outer(u, np.arange(3.0))),
    ],
)
def test_an_affine_atom_keeps_its_constant(affine):
    rows = np.array([[1.0, 5, 2], [4, 3, 2.5]])
    expected = np.max([affine(cp.Constant(row)).value for row in rows], axis=0)
    assert rs.worst_case(affine(rs.Scenarios(rows))).value == pytest.approx(expected)


@pytest.mark.parametrize(
    "curved",
    [
        cp.cumprod,
        lambda u: cp.convolve(u, u),
        lambda u: cp.kron(cp.diag(u), cp.diag(u)),
        lambda u: cp.kron(cp.diag(u), cp.Parameter((1, 2), value=np.ones((1, 2)))),
        lambda u: cp.imag(1j * u),
        lambda u: cp.abs(u + 1j),
        lambda u: cp.power(2, u),
    ],
)
def test_what_cvxpy_wrongly_calls_affine_is_refused(curved):
    with pytest.raises(rs.RobschedError, match="not affine"):
        rs.worst_case(curved(rs.Box([1, 1, 1], [2, 3, 4])))
