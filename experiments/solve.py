"""A certified optimum of one problem, with its coefficients by name."""

from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

import bsumbench as bb
from bsumbench.results import Results, csv_text

from . import Config, Progress
from .assembly import build, sources


def run(config: Config, progress: Progress) -> Results:
    problem, source, lam = build.problem(config)
    progress(f"read {source.description}", 0, 0)
    progress(doing := f"solving {problem}", 0, problem.batch or 1)
    x0 = source.start(build.start(config))
    best = bb.solve(problem, config["tol"], x0, **budget(config), progress=partial(progress, doing))
    results = describe(problem, best, source, lam)
    results.tables["run"] = {"problem": build.label(config["problem"]), "data": source.description}
    return results


def budget(config: Config) -> Config:
    """The limits on ``solve`` that the config sets."""
    return {key: config[key] for key in ("max_iterations", "cache_bytes") if config[key] is not None}


def describe(problem: bb.BlockProblem, best: bb.Solution, source: sources.Source, lam: Any) -> Results:
    """The results that say what a solution is: in the units of the user's columns, and with their names."""
    x, intercept, value, lower_bound = map(_array, (best.x, best.intercept, best.value, best.lower_bound))
    if source.scaling is not None:
        x, intercept = source.scaling.restore(x, intercept)
    solution: Config = {
        "x": x,
        "intercept": intercept,
        "lam": lam,
        "value": value,
        "lower_bound": lower_bound,
    }
    solution |= {"converged": best.converged, "attained": best.attained, "known": best.known}
    solution["assumes"] = best.assumes
    results = Results(solution=solution, provenance={"data": sources.provenance(source)})
    results.tables["summary"] = {"value": value, "gap": value - lower_bound, "converged": best.converged}
    if x.ndim == value.ndim + 1:
        names = solution["names"] = list(source.names or (f"x{j}" for j in range(x.shape[-1])))
        fitted = intercept if getattr(problem, "intercept", False) else None
        results.files["coefficients.csv"] = _coefficients(names, x, fitted, lam)
    return results


def _coefficients(names: list[str], x: np.ndarray, intercept: np.ndarray | None, lam: Any) -> str:
    """A row per column of the data, and a column per run of a batch."""
    columns = np.atleast_2d(x).T.tolist()
    if intercept is not None:
        names, columns = [*names, "(intercept)"], [*columns, np.atleast_1d(intercept).tolist()]
    if x.ndim == 1:
        header = ["coefficient"]
    else:
        header = [f"lam={value}" for value in lam] if np.ndim(lam) else [f"run {i}" for i in range(len(x))]
    return csv_text(["name", *header], ([name, *row] for name, row in zip(names, columns, strict=True)))


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.numpy(force=True)
