"""The comparison with other solvers, and the scaling experiment, on small jobs."""

from importlib.resources import files

import numpy as np
import pytest
import scipy.sparse
from omegaconf import OmegaConf

import bsumbench as bb
from bsumbench.experiments import peers, scaling, silent
from bsumbench.experiments.instances.tasks import Task
from bsumbench.experiments.instances.workloads import Workload
from bsumbench.race import compare
from bsumbench.race.contestants import Tuned
from bsumbench.race.peers import PEERS
from tests.race.samples import data

BASE = Task("lasso", np.array([[2.0, 0], [0, 1], [1, 1]]), np.array([4.0, 1, 3]), 1.8)


def config(name, **overrides):
    defaults = OmegaConf.create((files("bsumbench.conf") / "experiment" / f"{name}.yaml").read_text())
    common = {"seed": 0, "device": "cpu", "dtype": "float64", "threads": 1}
    return OmegaConf.to_container(defaults) | common | overrides


def test_the_referee_tells_the_optimum_from_a_point_near_it():
    assert abs(BASE.gap(np.array([1.9, 0.6]))) < 1e-15
    assert BASE.gap(np.array([1.9, 0.601])) > 1e-6
    assert BASE.gap(np.zeros(2)) == pytest.approx(1)


def test_a_solver_with_a_tolerance_gets_the_loosest_that_reaches_the_goal():
    late = Tuned(lambda lane: lambda problem, tol: ([1.9, 0.6 + (tol > 5e-4)], 1))
    race = compare(BASE.problem(), {"late": late, "wrong": Tuned(lambda lane: lambda *_: ([1, 1], 1))})
    assert race.table["status"].tolist() == ["reached", "stopped"]
    assert late.sufficient == pytest.approx(10**-3.5)


def problems():
    A, b = data(40, 8)
    return {
        "lasso": bb.Lasso(A, b, 3.0),
        "sparse": bb.Lasso(scipy.sparse.csr_array(A), b, 3.0),
        "intercept": bb.Lasso(A, b + 5, 3.0, intercept=True),
        "positive": bb.Lasso(A, b, 3.0, lower=0),
        "warm": bb.Lasso(A, b, 3.0),
        "group": bb.GroupLasso(A, b, 3.0, 2),
        "logistic": bb.SparseLogistic(A, b > 0, 1.0),
        "logistic intercept": bb.SparseLogistic(A, b > 1, 1.0, intercept=True),
        "svm": bb.L2SVM(A, b > 0, 1.0),
        "net": bb.LeastSquares(A, b, penalty=bb.ElasticNet(2.0, 3.0)),
        "logistic net": bb.Logistic(A, b > 0, penalty=bb.ElasticNet(1.0, 2.0)),
        "plain logistic": bb.Logistic(A[:, :2], b > 0),
        "simplex": bb.LeastSquares(A, b, penalty=bb.Simplex(), blocks=4),
        "weights": bb.Lasso(A, b, 3.0, weights=range(8)),
        "box": bb.Lasso(A, b, 3.0, upper=1),
        "quadratic": bb.Quadratic(A.T @ A, A.T @ b),
    }


# skglm is left out: it compiles for a minute. It shares its set-up with celer.
@pytest.mark.parametrize(
    ("name", "taken"),
    [
        (
            "scikit-learn",
            "lasso, sparse, intercept, positive, warm, logistic, logistic intercept, svm, net, "
            "logistic net, plain logistic",
        ),
        ("scikit-learn Gram", "lasso, intercept, positive, warm, net"),
        ("liblinear", "logistic, svm"),
        ("celer", "lasso, sparse, intercept, positive, group, logistic"),
        ("adelie", "lasso, sparse, group, logistic"),
    ],
)
def test_a_peer_solves_the_same_problem_or_says_that_it_does_not_take_it(name, taken):
    if not PEERS[name].installed:
        pytest.skip(f"{name} is not installed")
    table = compare(problems(), {name: name}, x0={"warm": np.ones(8)}).table
    reached = table["status"] == "reached"
    assert ", ".join(table["problem"][reached]) == taken
    assert table["reason"][~reached].str.startswith("NotTaken").all()


def test_the_experiment_gives_a_table_curves_and_what_it_left_out(monkeypatch):
    monkeypatch.delenv("BSUMBENCH_DATA", raising=False)
    workloads = ["lasso/small/0.1", "lasso/news20/0.1"]
    options = {"workloads": workloads, "peers": ["scikit-learn"], "repeats": 1, "method_seconds": 1e-3}
    tables = peers.run(config("peers", **options), silent).tables
    (row,) = tables["timing_peers"]["rows"]
    assert row["Ratio"] == pytest.approx(tables["timing_each_peer"]["rows"][0]["scikit-learn"] / row["solve"])
    assert tables["timing_notes"]["rows"][0]["What"] == "lasso/news20/0.1"
    labels = [series["label"] for series in tables["timing_gaps"]["panels"][0]["series"]]
    assert labels == ["solve", "scikit-learn", "BCM", "BCPG", "tolerance"]


@pytest.mark.parametrize(
    "overrides",
    [
        {"workloads": ["lasso/small"]},
        {"workloads": ["lasso/nowhere/0.1"]},
        {"workloads": ["group_lasso/small/0.1/7"]},
        {"peers": ["glmnet"]},
        {"threads": 2},
        {"data_folder": "no/such/folder"},
    ],
)
def test_bad_settings_are_named(overrides):
    with pytest.raises(ValueError, match=next(iter(overrides))):
        peers.run(config("peers", **overrides), silent)


@pytest.mark.slow
def test_the_scaling_experiment_measures_certified_solves(monkeypatch):
    monkeypatch.setattr(scaling, "FIRST_CALLS", 1)
    tables = scaling.run(config("scaling", dense=[[50, 80]], sparse=[[200, 400]]), silent).tables
    assert [row["Gap"] <= 1e-6 for row in tables["timing_scaling"]["rows"]] == [True] * 4
    assert tables["timing_first_call"]["rows"][0]["Seconds"] > 0


@pytest.mark.parametrize(
    ("text", "f_star"),
    [
        ("lasso/riboflavin/0.01", 2.497885077),
        ("lasso/basehock/0.01", 832.3242107),
        ("lasso/news20/0.01", 8350.754139),
        ("group_lasso/bardet/0.01/5", 0.4791380056),
        ("logistic/mushrooms/0.001", 122.6602768),
        ("logistic/basehock/0.01", 400.6163939),
        ("svm/basehock/0.01", 500.6759136),
    ],
)
def test_optima_on_public_data(data_folder, text, f_star):
    workload = Workload.parse(text)
    solution = bb.solve(workload.task(*workload.read(data_folder, 0)).problem(), 1e-12)
    assert solution.converged
    assert float(solution.lower_bound) == pytest.approx(f_star, rel=1e-9)
