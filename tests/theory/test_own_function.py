"""A user's function that rounds inside, computes coarsely, cuts the graph, or meets PyTorch's modes."""

import copy
import warnings

import numpy as np
import pytest
import torch

import bsumbench as bb
from tests.theory.outside import follows

RNG = np.random.default_rng(3)
A, B = torch.tensor(RNG.standard_normal((10, 3)) + 0.4), torch.tensor(RNG.standard_normal(10))
M_K, M = (A**2).sum(0), float(torch.linalg.matrix_norm(A, 2) ** 2)
F_STAR = float(np.linalg.lstsq(A, B)[1][0]) / 2


def squares(x, A=A, B=B):
    return (A @ x - B).square().sum() / 2


def violated(problem, method, iterations=40):
    return [check.claim for check in bb.check(problem, method, iterations) if check.verdict == "violated"]


@pytest.mark.parametrize("size", [1e-3, 1e-6])
@pytest.mark.parametrize(
    "loss",
    [
        lambda r: r.cosh().log(),
        lambda r: (1 + r**2).sqrt() - 1,
        lambda r: 4 * ((1 + r.exp()).log() - r / 2 - np.log(2)),
        lambda r: torch.logsumexp(torch.stack([r, -r]) - np.log(2), 0),
        lambda r: (r**2 / 2 + 1) - 1,
    ],
    ids=["log cosh", "pseudo-Huber", "softplus", "logsumexp", "offset"],
)
def test_rounding_inside_the_function_is_no_violation(loss, size):
    def smooth(x):
        return loss(A @ x - size * B).sum()

    assert violated(bb.Problem(smooth, 3, M_K, M), bb.BCPG()) == []
    if size == 1e-3:
        assert "assumption-a" in violated(bb.Problem(smooth, 3, M_K / 2, M), bb.BCPG(), 3)


def through_probabilities(seed, understated=1):
    """A convex loss that loses its digits as a residual nears 37 and then overflows, and a start far out."""
    rng = np.random.default_rng(seed)
    rows, columns = [(1, 1), (2, 2), (6, 3)][seed % 3]
    A, b = torch.tensor(rng.standard_normal((rows, columns))), torch.tensor(rng.standard_normal(rows))

    def smooth(x):
        p = torch.sigmoid(A @ x - b)
        return -(p.log() + (1 - p).log()).sum()

    M, d = torch.linalg.matrix_norm(A, 2) ** 2 / 2, torch.tensor(rng.standard_normal(columns))
    start = d * rng.uniform(20, 36.5) / (A @ d)[(A @ d).abs().argmax()]
    return bb.Problem(smooth, columns, M / understated, M, lam=0.01), start


@pytest.mark.parametrize("seed", [0, 1, 2, 4])
@pytest.mark.parametrize("method", [bb.BCPG(), bb.BCM()], ids=repr)
def test_lost_digits_and_overflow_in_the_tails_are_no_violation(seed, method):
    problem, start = through_probabilities(seed)
    verdicts = {check.claim: check.verdict for check in bb.check(problem, method, 20, start)}
    assert verdicts["assumption-a"] == verdicts["follows-method"] == "holds"
    assert verdicts["assumption-b"] != "violated"


def test_lost_digits_along_the_run_are_not_blamed_on_a_lemma():
    problem, start = through_probabilities(14)
    bb.assert_holds(checks := bb.check(problem, bb.BCPG(rule=bb.MaxImprovement()), 100, start))
    assert "holds" in {check.verdict for check in checks if check.claim == "lemma-3.1.2"}


def test_lost_digits_in_the_tails_do_not_excuse_a_wrong_constant():
    problem, start = through_probabilities(0, understated=1.5)
    checks = bb.check(problem, bb.BCPG(), 30, start)
    assert "assumption-a" in {check.claim for check in checks if check.verdict == "violated"}


@pytest.mark.parametrize("start", [10.0, 25.0, -25.0])
def test_an_exact_step_comes_back_from_where_the_function_overflows(start):
    def smooth(x):
        p = torch.sigmoid(x - 1)
        return -(p.log() + (1 - p).log()).sum()

    trace = bb.run(bb.Problem(smooth, 1, 0.5, 0.5, lam=0.1), bb.BCM(), 1, [start])
    assert float(trace.x) == pytest.approx(1 - 2 * np.arctanh(0.1), rel=1e-12)


@pytest.mark.parametrize(
    "loss",
    [
        lambda r: -(torch.sigmoid(r).log() + (1 - torch.sigmoid(r)).log()),
        lambda r: torch.cosh(20 * r).log() / 20,
        lambda r: (torch.cosh(20 * r).square() / torch.cosh(20 * r)).log() / 20,
    ],
    ids=["lost digits", "inf", "nan"],
)
def test_a_right_step_to_where_the_function_overflows_is_undecided(loss):
    """g = ℓ(x − 1) + (x − 100)², where ℓ′ = 1 far out, so that one exact step ends at 99.5."""
    problem = bb.Problem(lambda x: (loss(x - 1) + (x - 100) ** 2).sum(), 1, 50.0, 50.0)
    runs = np.array([[0.0, 99.5], [0.0, 10.0], [0.0, np.nan], [0.0, 1e100]])[..., None]
    far, *wrong = map(follows, bb.check(problem, bb.BCM(), iterates=runs))
    assert far.verdict == "inconclusive"
    assert "your function gives inf or NaN" in far.reason
    assert "r = 1" in far.reason
    assert [check.verdict for check in wrong] == ["violated"] * 3


def test_a_step_out_of_the_box_is_violated_though_the_function_is_nan_there():
    problem = bb.Problem(lambda x: (x**2.5).sum(), 1, 4.0, 4.0, lower=0.0, upper=1.0)
    checks = bb.check(problem, bb.BCM(), iterates=[[0.5], [-0.5]])
    assert follows(checks).verdict == "violated"


def test_a_large_offset_inside_the_residual_is_no_violation():
    problem = bb.Problem(lambda x: ((A @ x + 1e8) - (B + 1e8)).square().sum() / 2, 3, M_K, M)
    assert violated(problem, bb.BCM(), 15) == []


def test_a_function_in_float32_gets_an_honest_bound_and_honest_verdicts():
    def smooth(x):
        return squares(x.float(), A.float(), B.float()).double()

    problem = bb.Problem(smooth, 3, M_K, M, known={"mu": 0.9 * torch.linalg.eigvalsh(A.T @ A)[0]})
    with warnings.catch_warnings(action="ignore"):
        assert F_STAR * (1 - 1e-3) < bb.solve(problem).lower_bound <= F_STAR
    assert violated(problem, bb.BCM(), 15) == []
    assert "assumption-a" in violated(bb.Problem(smooth, 3, M_K / 2, M), bb.BCPG(), 3)
    with pytest.raises(ValueError, match="bfloat16"):
        bb.Problem(lambda x: x.bfloat16().square().sum(), 3, 2, 2)


@pytest.mark.filterwarnings("ignore:Converting a tensor")
@pytest.mark.parametrize(
    "cut",
    [
        lambda x: (x[1].item() - 3) ** 2,
        lambda x: 1e-3 * np.logaddexp(0, x.detach().numpy()).sum(),
        lambda x: torch.tensor([x[0], x[1]]).square().sum() / 2,
        lambda x: (x.detach() - 40).clamp(min=0).square().sum() / 2,
        lambda x: (x * x.detach()).sum() / 2,
    ],
    ids=["item", "NumPy", "new tensor", "far away", "one factor"],
)
def test_a_cut_graph_is_refused(cut):
    with pytest.raises(ValueError, match="autograd misses part of the gradient"):
        bb.Problem(lambda x: squares(x) + cut(x), 3, M_K + 2, M + 2)


def test_a_detached_shift_that_cancels_is_accepted():
    def smooth(x):
        return (x - x.max().detach()).exp().sum().log() + x.max().detach()

    assert bb.Problem(smooth, 3, 1, 1).value([0, 0, 0]) == pytest.approx(np.log(3))


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad, lambda: torch.autocast("cpu")])
def test_modes_change_nothing(mode):
    with mode():
        data = A.clone(), B.clone()
        problem = bb.Problem(lambda x: squares(x, *data), 3, M_K, M, lower=-5, upper=5)
        assert bb.solve(problem, tol=1e-9).value == pytest.approx(F_STAR)
        assert violated(problem, bb.BCM(), 3) == []
    assert bb.run(copy.deepcopy(problem), bb.BCPG(), 60).values[-1] == pytest.approx(F_STAR)


def test_a_block_costs_at_most_one_gradient():
    gradients = []

    def smooth(x):
        gradients.append(x.requires_grad)
        return squares(x)

    for lam, most in (0, 3 * 10), (1e3, 10):  # at λ = 1000 nothing moves
        problem = bb.Problem(smooth, 3, M_K, M, lam)
        gradients.clear()
        bb.run(problem, bb.BCPG(), 10)
        assert 0 < sum(gradients) <= most
