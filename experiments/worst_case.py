"""The exact worst case of one method: its value, its proof, and a checked run that attains it."""

import math

import numpy as np

import bsumbench as bb
from bsumbench import theory
from bsumbench.report import Figure, Panel, Series, Table, attach
from bsumbench.report.style import BLACK
from bsumbench.report.text import counted
from bsumbench.results import Results
from bsumbench.worst_cases.cases import count_blocks, name_of
from bsumbench.worst_cases.storage import dumps_proof

from . import Config, Progress, check_rows
from .assembly import build
from .instances.worst import promises
from .studies import GAP, ITERATION


def run(config: Config, progress: Progress) -> Results:
    method, rule = build.method(config, count_blocks(config["blocks"]))
    progress(f"solving the program of {name_of(method)}", 0, 2)
    worst = bb.worst_case(method, *(config[key] for key in ("blocks", "iterations", "nonsmooth", "radius")))
    progress("rebuilding the function, and checking a run on it", 1, 2)
    results = Results()
    results.tables["summary"] = {
        "value": worst.value,
        "infinite": math.isinf(worst.value),
        "proved": None if worst.proved is None else math.nextafter(float(worst.proved), math.inf),
        "attained": worst.attained,
    }
    attach(results, _sides(worst, config))
    if worst.problem is None:
        return results
    results.files["worst_case.json"] = worst.as_json()
    if worst.proved is not None:
        results.files["proof.json"] = dumps_proof(worst.certificates)
    examined = theory.examine(worst.problem, method, worst.iterations, worst.x0, config["backend"])
    results.checks = check_rows(examined.checks, "worst case", build.label(config["method"]), rule)
    concerned = {check.claim for check in examined.checks}
    results.claims = [claim for claim in theory.statements() if claim["id"] in concerned]
    results.tables["notation"] = theory.NOTATION
    return attach(results, *_looseness(worst, config), _figure(worst, examined.values))


def _sides(worst: bb.WorstCase, config: Config) -> Table:
    within = "every iterate" if config["radius"] == "all" else "the start"
    h = "any convex hₖ" if config["nonsmooth"] else "h = 0"
    caption = (
        f"The largest f − f* after {counted(worst.iterations, 'iteration')} of {name_of(worst.method)} on "
        f"{counted(config['blocks'], 'block')}, over convex g with M = 1 and {h}, with {within} within 1 of "
        "a minimiser. It scales as MR²."
    )
    return Table("worst-case", "What is the worst case?", caption, worst.sides())


def _looseness(worst: bb.WorstCase, config: Config) -> list[Table]:
    """The R of the 1/r rates must cover every iterate; the accelerated rate needs only the start."""
    if worst.value < 1e-7:
        return []
    rows = [
        {"Claim": claim, "Form": form, "Bound": bound[-1], "Bound / worst case": bound[-1] / worst.value}
        for (claim, form), bound in promises(
            worst.method, config["blocks"], worst.iterations, config["nonsmooth"]
        ).items()
        if math.isfinite(bound[-1]) and (config["radius"] == "all" or claim == "accelerated-rate")
    ]
    caption = (
        "The paper's rates at the last iteration, with M = R = Q = 1 and Δ(1) left out of their constants."
    )
    return [Table("looseness", "How loose are the theorems?", caption, rows)] if rows else []


def _figure(worst: bb.WorstCase, values: np.ndarray) -> Figure:
    series = [
        Series("the run", np.arange(len(values)), values),
        Series("worst case (computed)", [worst.iterations], [worst.value], kind="points", look=BLACK),
    ]
    caption = "The function is the worst for the last iteration only; other functions may be worse before it."
    panel = Panel("", ITERATION, GAP, series, x_scale="linear", y_scale="linear")
    return Figure("worst-run", "Does a run attain the worst case?", caption, [panel])
