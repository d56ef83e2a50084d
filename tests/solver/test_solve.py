"""What `solve` promises besides the optimum: batches, paths, warnings, memory and errors."""

import signal
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import torch
from sklearn.linear_model import enet_path, lasso_path

import bsumbench as bb
from bsumbench.experiments.instances.own import Hinge
from bsumbench.solver import ConvergenceWarning

pytestmark = pytest.mark.filterwarnings("error")

A, b = np.array([[2.0, 0], [0, 1], [1, 1]]), np.array([4.0, 1, 3])


def test_a_vector_of_lam_is_a_path_in_the_callers_order():
    rng = np.random.default_rng(0)
    X, y, lam = (
        rng.standard_normal((30, 50)),
        rng.standard_normal(30),
        rng.permutation(np.geomspace(0.5, 40, 12)),
    )
    alphas, expected, _ = lasso_path(X, y, alphas=lam / 60, tol=1e-13, max_iter=10**5)
    solution = bb.solve(bb.Lasso(X, y, lam), tol=1e-12)
    assert solution.converged.tolist() == [True] * 12
    np.testing.assert_allclose(solution.x[np.argsort(-lam)], expected.T[np.argsort(-alphas)], atol=1e-6)


def test_a_path_takes_fewer_steps_than_its_points_one_by_one():
    rng = np.random.default_rng(0)
    X, y, lams = rng.standard_normal((60, 600)), rng.standard_normal(60), np.geomspace(30, 1, 30)
    together = bb.solve(bb.Lasso(X, y, lams)).iterations.sum()
    assert together < 0.6 * sum(bb.solve(bb.Lasso(X, y, lam)).iterations for lam in lams)


def test_batches_of_data_and_of_starts(device):
    solution = bb.solve(bb.Lasso(np.stack([A, 2 * A]), b, [1.8, 3.6], device=device), 1e-12)
    assert solution.x.device.type == solution.value.device.type == solution.converged.device.type == device
    np.testing.assert_allclose(solution.x.cpu(), [[1.9, 0.6], [0.95, 0.3]], atol=1e-7)
    solution = bb.solve(bb.Lasso(A, b, 1.8), 1e-12, x0=[[0, 0], [5, -5], [1.9, 0.6]])
    np.testing.assert_allclose(solution.value, [4.95] * 3)


def test_runs_of_an_uplink_may_finish_at_different_times():
    H = np.random.default_rng(0).standard_normal((6, 3, 2, 2))
    together = bb.solve(bb.MimoUplink(H, 2), 1e-11).value
    np.testing.assert_allclose(together, [bb.solve(bb.MimoUplink(h, 2), 1e-11).value for h in H], rtol=1e-10)


def test_the_two_block_form_has_the_optimum_of_its_parent():
    problem = bb.FermatWeber([[-3, 0], [3, 0]], 4).two_block_form()
    solution = bb.solve(problem, 1e-12, x0=[1, 1, 9, 9])
    np.testing.assert_allclose(solution.x, [0, 0, 5, 5], atol=1e-5)
    assert float(solution.value) == pytest.approx(10)


TIED = np.array([[1.0, 1], [1, 1], [1, 1], [2, 1], [0, 1]]) @ [[1, 2], [3, -1]]


@pytest.mark.parametrize(
    ("problem", "infimum"),
    [
        (lambda: bb.SparseLogistic([[1], [-1], [2000]], [1, -1, 1], 0), 0),
        (lambda: bb.SparseLogistic([[1, 2], [2, 1], [-1, -3]], [1, -1, -1], 0), 0),
        (lambda: bb.SparseLogistic([[1], [2]], [1, 1], 5, intercept=True), 0),
        (lambda: bb.SparseLogistic(TIED, [1, 1, -1, 1, -1], 0), np.log(27 / 4)),
        (lambda: bb.SparseLogistic(scipy.sparse.csr_array(TIED), [1, 1, -1, 1, -1], 0), np.log(27 / 4)),
        (lambda: bb.Quadratic([[1, 1], [1, 1]], [1, 0]), -np.inf),
        (lambda: bb.Quadratic([[1, 0], [0, 0]], [1, 2], 1), -np.inf),
        (lambda: bb.Quadratic([[1, -1], [-1, 1]], [-1, -1], 0.5, lower=0), -np.inf),
        (lambda: bb.Quadratic(1e30 * A @ A.T, [1e-30, 0, 0]), -np.inf),
    ],
)
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_a_problem_without_a_minimum_says_so(problem, infimum, tol):
    with pytest.warns(ConvergenceWarning, match="no minimum") as caught:
        solution = bb.solve(problem(), tol)
    assert caught[0].filename == __file__
    assert solution.attained is False
    assert solution.x.isfinite().all()
    assert solution.value.isfinite()
    assert float(solution.lower_bound) <= infimum
    assert infimum == -np.inf or float(solution.value) == pytest.approx(infimum, abs=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: bb.SparseLogistic([[1], [-1], [2000]], [1, -1, 1], 0, upper=50),
        lambda: bb.SparseLogistic([[1, 0], [1, 0], [1, 0], [500, 0]], [1, 1, -1, 1], 0),
        lambda: bb.L2SVM([[1], [-1], [2000]], [1, -1, 1]),
        lambda: bb.Quadratic([[1, 1], [1, 1]], [1, 0], 0.5),
        lambda: bb.Quadratic([[1, 1], [1, 1]], [1, 0], lower=[-1e6, -np.inf]),
        lambda: bb.Quadratic([[1, 1], [1, 1 + 1e-8]], [1, 0]),
    ],
)
def test_their_near_relatives_have_one(problem):
    solution = bb.solve(problem(), 1e-12)
    assert solution.attained
    assert solution.converged


def test_rounding_that_comes_from_a_huge_x_does_not_excuse_a_wide_gap():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        solution = bb.solve(bb.Quadratic([[1, 1], [1, 1 + 2.0**-43]], [1, 0]))
    assert float(solution.lower_bound) <= -(2.0**42) - 0.5


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csc_array])
def test_a_singular_quadratic_rounded_to_single_precision_ends_near_its_former_minimum(layout):
    rng = np.random.default_rng(0)
    B, target = rng.standard_normal((4, 12)), rng.standard_normal(4)
    Q = (B.T @ B).astype(np.float32)
    assert np.linalg.eigvalsh(Q.astype(float))[0] < -1e-8
    with pytest.warns(ConvergenceWarning, match="no minimum"):
        solution = bb.solve(bb.Quadratic(layout(Q), -B.T @ target, dtype=torch.float32), 1e-13)
    np.testing.assert_allclose(B @ solution.x.numpy(), target, atol=1e-4)
    assert solution.x.abs().max() < 10


@pytest.mark.parametrize("seed", [1, 2, 4])
@pytest.mark.parametrize("penalty", [bb.penalties.Norm(1e-3), bb.penalties.Ball(1e6)])
def test_such_a_quadratic_does_so_with_a_penalty_that_couples_coordinates(seed, penalty):
    rng = np.random.default_rng(seed)
    B = 10 * rng.standard_normal((1, 6))
    target, Q = 100 * B @ rng.standard_normal(6), (B.T @ B).astype(np.float32)
    problem = bb.Quadratic(Q, -B.T @ target, penalty=penalty, blocks=3, dtype=torch.float32)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        x = bb.solve(problem, 1e-13).x.numpy()
    np.testing.assert_allclose(B @ x, target, rtol=1e-5)
    assert np.abs(x).max() < 1e5


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4])
def test_splitting_does_not_creep_for_ever_along_a_nearly_flat_valley(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((8, 2)) @ rng.standard_normal((2, 12)) * 10 ** rng.uniform(0, 3.5, 12)
    X, y = X.astype(np.float32).astype(float), 1e3 * rng.standard_normal(8)
    problem = bb.LeastSquares(X, y, penalty=Hinge(10 ** rng.uniform(-3, 3)), blocks=3)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        solution = bb.solve(problem, 1e-13, max_iterations=40)
    assert solution.iterations < 40
    fit_without_the_valley = X @ np.linalg.lstsq(X, y, rcond=1e-6)[0]
    assert solution.value < 0.9 * np.sum((fit_without_the_valley - y) ** 2)


@pytest.mark.slow
def test_runs_of_a_users_problem_may_finish_at_different_times():
    scales = torch.logspace(-2.5, 0, 301, dtype=torch.float64)
    problem = bb.Problem(lambda x: scales @ (x - 1) ** 2, 301, 2, 2, [5, 0, 1e-3], lower=-2, upper=2)
    solution = bb.solve(problem, 1e-9)
    assert solution.iterations.min() < 64 < solution.iterations.max()
    np.testing.assert_allclose(solution.x[2], 1 - 1e-3 / (2 * scales), atol=1e-3)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="no interval timers")
@pytest.mark.slow
def test_an_interrupt_at_any_moment_arrives_as_such():
    rng = np.random.default_rng(0)
    X = scipy.sparse.random_array((4000, 40000), density=0.002, format="csc", rng=rng)
    problem = bb.SparseLogistic(X, np.sign(rng.standard_normal(4000)), 0.5)
    bb.solve(problem)

    def solve_until_interrupted(delay):
        signal.setitimer(signal.ITIMER_REAL, delay)
        for _ in range(1000):
            bb.solve(problem)

    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay in np.linspace(0.001, 0.02, 60):
            with pytest.raises(KeyboardInterrupt):
                solve_until_interrupted(delay)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_a_warning_names_the_runs_that_it_concerns():
    with pytest.warns(ConvergenceWarning, match="in runs 1: .*unbounded"):
        solution = bb.solve(bb.Quadratic(np.ones((2, 2)), [1, 0], [1, 0.1]))
    assert solution.converged.tolist() == [True, False]


@pytest.mark.parametrize("steps", [0, 1])
@pytest.mark.parametrize(
    "problem",
    [
        lambda: bb.SparseLogistic([[1], [-1], [2000]], [1, -1, 1], 0.2),
        lambda: bb.FermatWeber([[0, 0], [4, 1], [4, -1]], 1e-6),
        lambda: bb.MimoUplink(np.random.default_rng(0).standard_normal((5, 3, 2)), 2),
    ],
)
def test_running_out_of_steps_warns_and_keeps_a_true_bound(problem, steps):
    with pytest.warns(ConvergenceWarning, match=f"to tol=1e-12 within max_iterations={steps}"):
        solution = bb.solve(problem(), 1e-12, max_iterations=steps)
    assert (solution.converged, solution.iterations) == (False, steps)
    assert solution.lower_bound <= bb.solve(problem(), 1e-12).value < solution.value


@pytest.mark.parametrize("box", [{}, {"lower": -2, "upper": 3}])
@pytest.mark.parametrize(
    "smooth",
    [lambda x: ((x**2 - 1) ** 2 + x / 10).sum(), lambda x: (x - x**2).sum(), lambda x: x.sin().sum()],
)
def test_a_function_that_is_not_convex_gets_no_certificate_and_little_time(smooth, box):
    with pytest.warns(ConvergenceWarning, match="not convex"):
        solution = bb.solve(bb.Problem(smooth, 6, 2, 2, **box), 1e-12)
    assert (solution.converged, float(solution.lower_bound)) == (False, -np.inf)
    assert solution.iterations <= 100
    assert solution.x.isfinite().all()


def own_lasso(size=2, **options):
    def smooth(x):
        return (torch.from_numpy(A) @ x[:2] - torch.from_numpy(b)).square().sum() + x[2:].square().sum()

    return bb.Problem(smooth, size, 10, 11, 1.8, **options)


@pytest.mark.parametrize("size", [2, 400])
def test_a_users_problem_needs_a_box_or_a_fact_for_its_certificate(size):
    with pytest.warns(ConvergenceWarning, match="no finite lower bound"):
        solution = bb.solve(own_lasso(size))
    assert (solution.converged, float(solution.lower_bound)) == (False, -np.inf)
    np.testing.assert_allclose(solution.x[:2], [1.9, 0.6])
    for name, fact in {
        "f_star": 4.95,
        "mu": 2,
        "R": 5,
        "x_star": np.r_[1.9, 0.6, np.zeros(size - 2)],
    }.items():
        solution = bb.solve(own_lasso(size, known={name: fact}), 1e-9)
        assert (solution.converged, solution.known) == (True, (name,))
        assert 4.95 - 1e-7 < float(solution.lower_bound) <= 4.95


def test_a_false_optimal_value_is_reported_and_not_used():
    with pytest.warns(ConvergenceWarning, match="f_star is wrong"):
        assert float(bb.solve(bb.Lasso(A, b, 1.8, known={"f_star": 6})).lower_bound) <= 4.95


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"problem": A}, TypeError, "problem"),
        ({"tol": "tight"}, TypeError, "tol"),
        ({"tol": -1}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"x0": [1, 2, 3]}, ValueError, "x0"),
        ({"x0": [1, np.inf]}, ValueError, "x0"),
        ({"max_iterations": -1}, ValueError, "max_iterations"),
        ({"max_iterations": 2.5}, TypeError, "max_iterations"),
        ({"cache_bytes": -1}, ValueError, "cache_bytes"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        bb.solve(**{"problem": bb.Lasso(A, b, 1)} | arguments)


@pytest.mark.parametrize("make", [bb.Lasso, bb.SparseLogistic])
@pytest.mark.slow
def test_sparse_data_cost_three_times_their_size_plus_the_cache(make):
    rng, cache = np.random.default_rng(0), 2**20
    X = scipy.sparse.random_array((3000, 6000), density=0.01, format="csc", rng=rng)
    problem = make(X, np.sign(rng.standard_normal(3000)), 1, intercept=True)
    bb.solve(problem, cache_bytes=cache)
    tracemalloc.start()
    solution = bb.solve(problem, cache_bytes=cache)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.x.count_nonzero() > 1000
    assert peak < 3 * (X.data.nbytes + X.indices.nbytes) + cache


@pytest.mark.parametrize("dimension", [2, 30])
@pytest.mark.slow
def test_many_points_cost_twenty_times_their_size_and_end_at_their_median(dimension):
    half = np.random.default_rng(0).exponential(size=(10**5 // dimension, dimension))
    points, weights = np.vstack([half, -3 * half]) + 7, np.tile(1 + half[:, 0], 2)
    problem = bb.FermatWeber(points, 1e-6, weights)
    bb.solve(bb.FermatWeber(points[:9], 1e-6))
    tracemalloc.start()
    solution = bb.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * points.nbytes
    assert float(solution.lower_bound) <= weights @ np.hypot(np.linalg.norm(points - 7, axis=1), 1e-6)
    np.testing.assert_allclose(solution.x, 7, atol=2e-3)


@pytest.mark.parametrize("intercept", [False, True])
def test_an_elastic_net_path_on_tall_data_reports_its_progress(intercept):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 30)) + 2
    y, calls = X[:, :5].sum(1) + rng.standard_normal(400), []
    centred = (X - X.mean(0) * intercept, y - y.mean() * intercept)
    alphas, expected, _ = enet_path(
        *centred, l1_ratio=0.5, alphas=np.geomspace(90, 0.01, 9), tol=1e-12, max_iter=10**5
    )
    problem = bb.LeastSquares(X, y, bb.ElasticNet(400 * alphas, 400 * alphas), intercept=intercept)
    solution = bb.solve(problem, 1e-9, progress=lambda *call: calls.append(call))
    np.testing.assert_allclose(solution.x, expected.T, atol=1e-5)
    np.testing.assert_allclose(solution.value, problem.value(solution.point), rtol=1e-11)
    assert calls == [(done, 9) for done in range(1, 10)]


def test_a_solution_shows_its_answer_first():
    one, path = bb.solve(bb.Lasso(A, b, 1, intercept=True), 1e-12), bb.solve(bb.Lasso(A, b, [22, 1.8]), 1e-12)
    assert repr(one).startswith("Solution: f = 1.541666667, at most")
    assert "1 of 2 entries of x are not zero, intercept 1.41667" in one._repr_html_()
    assert repr(path).startswith("Solution: 2 of 2 runs converged")
    assert path.to_frame()["nonzero"].tolist() == [0, 2]
    assert bb.solve(bb.Lasso(A, b, 1, intercept=True), x0=one.point).value == pytest.approx(37 / 24)
    np.testing.assert_allclose(path.plot().axes[0].lines[0].get_ydata(), [0, 1.9], atol=1e-6)
