import os
import subprocess
import sys

import pytest
import torch

import bsumbench


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("iteratons=3", "did you mean 'iterations'"),
        ("+iteratons=3", "did you mean 'iterations'"),
        ("++problem.lamda=3", "did you mean 'problem.lam'"),
        ("lam=3", "did you mean 'problem.lam'"),
        ("+problem.known.fstar=3", "did you mean 'f_star'"),
        ("synthetic={row:3}", "did you mean 'synthetic.rows'"),
        ("problem=laso", "did you mean 'lasso'"),
        ("method=BCM", "did you mean 'bcm'"),
        ("experiment=solv", "did you mean 'solve'"),
        ("rule.q=0.5", "unknown key 'rule.q' for bsumbench.GaussSeidel"),
        ("iterations=many", "iterations must be a whole number"),
        ("iterations=2.5", "iterations must be a whole number"),
        ("iterations=-1", "iterations must be at least 0"),
        ("iterations=1e12", "raise limits.iterations"),
        ("problem.lam=big", "lam must be a number"),
        ("problem.intercept=yes", "intercept must be True or False"),
        ("iterations=null", "iterations must be a whole number, not None"),
        ("max_iterations=[1]", "max_iterations must be a whole number"),
        ("precision=high", "precision must be a number"),
        ("tol=nan", "tol must be between 0 and 1"),
        ("figures=maybe", "figures must be true or false"),
        ("synthetic=3", "set one as synthetic.KEY=VALUE"),
        ("synthetic.support=2", "synthetic.support must be at most 1"),
        ("synthetic.noise=inf", "synthetic.noise must be at most"),
        ("synthetic.users=0", "synthetic.users must be at least 1"),
        ("~synthetic.rows", "synthetic.rows is missing"),
        ("data=moody.py header=0", "header must be True or False"),
        ("experiment=peers peers=celer", "peers must be a list"),
        ("experiment=peers gap=0", "gap must be at least 1e-12"),
        ("experiment=peers repeats=0", "repeats must be at least 1"),
        ("dtype=float16", "dtype must be float64 or float32"),
        ("device=gpu", "device must be cpu, cuda"),
        ("data=mody.py", "did you mean 'moody.py'"),
        ("data=diabetis", "did you mean 'diabetes'"),
        ("seed=0,1", "add -m"),
        ("x0=é", "needs quotes"),
        ("lasso", "not KEY=VALUE"),
        ("~problem", "cannot be removed"),
        ("seed=${nothing}", "seed: Interpolation key 'nothing' not found"),
        ("out=${nothing}", r"write \${"),
        ("out=moody.py", "is a file"),
        ("--config-dir=nowhere", "nowhere' not found"),
        ("experiment=report", "needs out=DIR"),
        ("experiment=report out=nowhere", "holds no results.json"),
        ("experiment=table1 problem=lasso", "experiment=run has"),
        ("experiment=table1 data=diabetes", "experiment=run has"),
        ("experiment=solve iterations=5", "experiment=run has"),
        ("+hydra.callbacks.mine._target_=absent.Mine", "No module named 'absent'"),
        ("-m seed=0,1 iteratons=3", "did you mean 'iterations'"),
        ("-m seed=0,1 hydra.sweep.subdir=same", "the same folder"),
        ("-m out=a,b seed=interval(0,1)", "needs another hydra/sweeper"),
        ("penalty={_target_:moody.Moody,seed:0}", "takes no penalty"),
        ("iterates=moody.py", "iterates"),
        ("style=sketchy", "sketchy"),
        ("-m method=bcm,bcpq", "did you mean"),
        ("problem.lam=-1", "lam"),
        ("problem.lam=nan", "lam"),
        ("problem.lam=1 problem.lam_fraction=0.5", "not both"),
        ("problem.lam_fraction=-1", "non-negative"),
        ("problem.lam=[1,2]", "one run"),
        ("problem.A=[[1,2]] problem.b=[1,2]", "rows in A"),
        ("problem.A=[[1,2]]", "needs b"),
        ("x0=[1]", "x0"),
        ("rule=essentially_cyclic rule.schedule=[[0],[1,2]]", "misses block 3"),
        ("method=irls", "IRLS fits SumOfNorms and FermatWeber"),
        ("method=bcpg surrogate.scale=2", "method=bsum"),
        ("problem=l2_svm data=digits", "positive=LABEL"),
        ("target=y", "give data=FILE"),
        ("synthetic.rows=1e12", "raise limits.dimension"),
        ("rule._target_=moody.Missing", "cannot import"),
        ("rule._target_=moody.Moody +rule.sed=1", "did you mean 'rule.seed'"),
        pytest.param(
            "device=cuda", "finds no GPU", marks=pytest.mark.skipif(torch.cuda.is_available(), reason="a GPU")
        ),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_folder(cli, arguments, message):
    shown = cli("experiment=run", *arguments.split(), status=1).err
    (line,) = [line for line in shown.splitlines() if not line.startswith(("read ", "["))]
    assert line.startswith("error: ")
    assert message in line
    assert os.listdir() == ["moody.py"]


@pytest.mark.slow
def test_help_and_mistakes_do_not_load_the_numerical_libraries(cli):
    script = (
        "import sys; from bsumbench.cli import main; "
        "assert [main(['--help']), main(['+typo=1']), main(['repeats=0'])] == [0, 1, 1]; "
        "assert not {'torch', 'numba', 'matplotlib', 'pandas', 'sklearn', 'scipy'} & sys.modules.keys()"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    for name in ("paper", "table1", "run", "solve", "report", "rerun"):
        assert f"experiment={name}: " in shown
    assert "Examples" in shown


def test_an_interrupted_run_leaves_no_folder(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("bsumbench.theory.examine", interrupt)
    assert cli(*cli.small, status=130).err.endswith("interrupted\n")
    assert os.listdir() == ["moody.py"]


def test_version(cli):
    assert cli("--version").out == f"bsumbench {bsumbench.__version__}\n"


def test_cfg_shows_the_config_without_running(cli):
    assert "lam: 0.5" in cli("experiment=run", "--cfg", "job", "problem.lam=0.5").out
    assert os.listdir() == ["moody.py"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [("experiment=so", "experiment=solve"), ("experiment=run problem.lam_", "problem.lam_fraction=")],
)
def test_tab_completion(cli, monkeypatch, line, expected):
    monkeypatch.setenv("COMP_LINE", f"bsumbench {line}")
    assert expected in cli("-sc", "query=bash").out.split()
    assert "complete " in cli("-sc", "install=bash").out
