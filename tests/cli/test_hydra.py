"""What Hydra documents for any application holds for this one."""

import json
import math
import sys
from pathlib import Path

import hydra
import pytest
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

import bsumbench as bb
from bsumbench.experiments.assembly import build

OWN = """
import os
import bsumbench as bb
from hydra.experimental.callback import Callback

seen = []


class Nosy(bb.GaussSeidel):
    def __init__(self, word="unset", part=None):
        seen.append({"word": word, "part": part, "folder": os.getcwd(), "label": os.environ.get("LABEL")})


class Ends(Callback):
    def on_job_end(self, config, job_return, **_):
        seen.append((config.seed, job_return.status.name, job_return.overrides[-1]))
"""

TUNER = """
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper

scores = []


class Tuner(Sweeper):
    def setup(self, *, hydra_context, task_function, config):
        self.launcher = Plugins.instance().instantiate_launcher(hydra_context, task_function, config)

    def sweep(self, arguments):
        for number, scale in enumerate([2, 0.25, 4, 2]):
            (ended,) = self.launcher.launch([[*arguments, f"surrogate.scale={scale}"]], number)
            scores.append(ended.return_value)
"""


@pytest.fixture
def run(cli):
    return lambda *words, **status: cli(*cli.small, "figures=false", *words, **status)


@pytest.fixture
def seen(cli, monkeypatch):
    Path("own/rule").mkdir(parents=True)
    Path("own/rule/nosy.yaml").write_text("_target_: nosy.Nosy")
    Path("own/nosy.py").write_text(OWN)
    monkeypatch.syspath_prepend(Path("own").resolve())
    return __import__("nosy").seen


def seeds(folder):
    """Each result's seed, by its place under the folder."""
    return {
        path.parent.relative_to(folder).as_posix(): json.loads(path.read_text())["provenance"]["seed"]
        for path in Path(folder).rglob("results.json")
    }


@pytest.mark.parametrize(
    "pattern", ["out=all/${hydra:job.override_dirname}", "hydra.run.dir=all/${hydra.job.override_dirname}"]
)
def test_override_dirname_keeps_runs_apart(run, pattern):
    for seed in (3, 4):
        run(f"seed={seed}", pattern)
    assert sorted(seeds("all").values()) == [3, 4]
    assert all(f",seed={seed}," in name and "out=" not in name for name, seed in seeds("all").items())


def test_a_saved_config_runs_and_sweeps_from_config_path(cli, run):
    Path("saved").mkdir()
    Path("saved/config.yaml").write_text(run("seed=5", "--cfg", "job").out)
    cli("--config-path", "saved", "out=all/once")
    cli("-cp", "saved", "-m", "seed=6,7", "out=all/sweep")
    assert sorted(seeds("all").values()) == [5, 6, 7]
    assert len(bb.load_sweep("all/sweep")) == 2


def test_searchpath_and_chdir_with_a_relative_file(cli, seen):
    Path("a.csv").write_text("p,y\n1,2\n2,3\n")
    search = f"hydra.searchpath=['file://{Path('own').resolve()}']"
    cli.results(*cli.small, search, "rule=nosy", "data=a.csv", "hydra.job.chdir=true")
    assert seen[0]["folder"] == str(Path("out").resolve())


def test_glob(run):
    run("-m", "rule=glob(random*)", "out=out")
    assert list(bb.load_sweep("out").rule) == ["random_permutation", "randomized"]


@pytest.mark.slow
def test_a_job_keeps_its_number_when_the_sweep_resumes(cli, run):
    sweep = ("-m", *cli.moody, "problem.lam=1,2,3,4", "seed=${hydra:job.num}", "out=out")
    for name in ("raise-1", "raise-3"):
        Path(name).touch()
    run(*sweep, status=1)
    for name in ("raise-1", "raise-3"):
        Path(name).unlink()
    assert cli.started() == [0, 1, 2, 3]
    run(*sweep)
    assert cli.started() == [1, 3]
    assert bb.load_sweep("out")[["problem.lam", "seed"]].values.tolist() == [[1, 0], [2, 1], [3, 2], [4, 3]]


def test_each_job_has_its_variables_subdir_and_hydra_files(run, seen):
    settings = ["hydra.sweep.subdir=by/${seed}", "hydra.output_subdir=.hydra", "out=out"]
    run("-m", "-cd", "own", "rule=nosy", "seed=7,8", "+hydra.job.env_set.LABEL=at${hydra:job.num}", *settings)
    assert [job["label"] for job in seen] == ["at0", "at1"]
    assert seeds("out") == {"by/7": 7, "by/8": 8}
    assert list(bb.load_sweep("out").folder) == ["by/7", "by/8"]
    assert OmegaConf.load("out/by/8/.hydra/config.yaml").seed == 8
    assert "seed=8" in OmegaConf.load("out/by/8/.hydra/overrides.yaml")


def test_a_job_can_be_told_its_own_folder(run, seen):
    run("-m", "-cd", "own", "rule=nosy", "+rule.word=${hydra:runtime.output_dir}", "out=out")
    assert Path(seen[0]["word"], "results.json").is_file()


def test_a_callback_sees_each_job_and_how_it_ended(cli, run, seen):
    Path("raise-2").touch()
    run("-m", *cli.moody, "+hydra.callbacks.ends._target_=nosy.Ends", "out=out", "seed=1,2", status=1)
    assert seen == [(1, "COMPLETED", "seed=1"), (2, "FAILED", "seed=2")]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"word": None}, None),
        ({"_args_": [4]}, 4),
        ({"word": [1, {"a": 2}]}, [1, {"a": 2}]),
        ({"word": r"${oc.env:HOME} \${"}, r"${oc.env:HOME} \${"),
    ],
)
def test_an_own_class_gets_its_arguments_as_they_stand(seen, keys, expected):
    build.value("rule", {"_target_": "nosy.Nosy", **keys})
    assert (type(seen[0]["word"]), seen[0]["word"]) == (type(expected), expected)


def test_convert_and_recursive(seen):
    node = {"_target_": "nosy.Nosy", "part": {"_target_": "bsumbench.Exact"}}
    for keys in ({}, {"_recursive_": False}, {"_recursive_": False, "_convert_": "none"}):
        build.value("rule", node | keys)
    assert [type(call["part"]) for call in seen] == [bb.Exact, dict, DictConfig]


def test_instantiate_builds_the_nodes_of_a_composed_config():
    words = [
        "problem.A=[[2,0],[0,1],[1,1]]",
        "problem.b=[4,1,3]",
        "rule=essentially_cyclic",
        "experiment=run",
    ]
    with hydra.initialize_config_module("bsumbench.conf", version_base="1.3"):
        config = hydra.compose("config", [*words, "problem.lam_fraction=0.5"])
    problem, rule = instantiate(config.problem), instantiate(config.rule)
    assert type(problem) is bb.Lasso
    # λ = 11, so the first iteration sets x₀ = 1.1 alone, which is optimal.
    trace = bb.run(problem, instantiate(config.method, rule=rule), 1, backend="tensor")
    assert trace.x.tolist() == pytest.approx([1.1, 0])
    assert next(rule.orders(5)) == [0, 2, 4]


@pytest.fixture
def tuner(cli, monkeypatch):
    Path("hydra_plugins").mkdir()
    Path("hydra_plugins/_tuner.py").write_text(TUNER)
    monkeypatch.syspath_prepend(Path.cwd())
    __import__("hydra_plugins._tuner")
    tuner = sys.modules["hydra_plugins._tuner"]
    Plugins.instance().register(tuner.Tuner)
    ConfigStore.instance().store("tuner", {"_target_": "hydra_plugins._tuner.Tuner"}, "hydra/sweeper")
    return tuner


def test_another_sweeper_gets_a_number_to_tune_and_a_summary(cli, tuner):
    # A step multiplies x by 1 − 1/scale, and f = x²/2 is to fall by 1e-6.
    problem = [
        "problem=quadratic",
        "problem.Q=[[1]]",
        "problem.c=[0]",
        "x0=[1]",
        "method=bsum",
        "backend=tensor",
    ]
    cli("-m", "experiment=run", *problem, "iterations=30", "hydra/sweeper=tuner", "figures=false", "out=out")
    assert tuner.scores == [10, math.inf, 25, 10]
    assert [row["status"] for row in cli.table("out/summary.csv")] == ["failed", "ok", "ok"]


@pytest.mark.parametrize("objective", ["iterations_to_tl", "tightest_claim"])
def test_an_objective_that_is_no_number_is_refused_and_loses_no_result(cli, run, tuner, objective):
    sweep = ("-m", "method=bsum", "hydra/sweeper=tuner", f"objective={objective}", "out=out")
    written = []
    for _ in range(2):
        assert "objective must be one of" in run(*sweep, status=1).err
        (record,) = Path("out").glob("*/job.json")
        assert json.loads(record.read_text())["status"] == "ok"
        written.append(record.stat().st_mtime_ns)
    assert written[0] == written[1]


def test_a_grid_says_that_it_ignores_the_objective(run):
    assert "a grid ignores objective" in run("-m", "seed=0", "objective=gap", "out=out").err
