"""No false alarm: correct methods on thousands of awkward instances, far past convergence."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import torch

import bsumbench as bb
from bsumbench.data.options import nearest
from bsumbench.report import Table, attach
from bsumbench.results import Results
from bsumbench.theory import CLAIMS, NOTATION, Examination, examine, statements

from . import Config, Progress, check_rows, errata
from .assembly import build, nodes
from .instances.penalised import with_penalty
from .instances.trials import WORST_CASE, Trial, trials, worst_cases

LEAST_BATCH = 4
"""A smaller run leaves out trials, as a batch of a few costs no more than one instance."""
EARLY = 5
"""By this iteration every rule here has completed a period after x¹."""
ROUNDED_SHARE = 1 / 3
DIGITS = {"float64": (4, 6, 8, 12, None), "float32": (3, 4, 6)}
"""To how many significant digits outside code saves its iterates. None is a cast to float32."""
OWN, ROUNDED = "as computed", "rounded"


def run(config: Config, progress: Progress) -> Results:
    todo, runs = _plan(config, progress)
    kept: dict[tuple[str, str, str, bool], Config] = {}
    by_problem: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    by_source: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    for number, trial in enumerate(todo):
        progress(" ".join(trial.labels), number, len(todo))
        source, examination = examine_trial(trial, runs, config)
        for index, (checks, gap, certified) in enumerate(_runs(examination)):
            tally = _tally(checks, gap, certified)
            by_problem[trial.labels[:1]] += tally
            by_source[trial.group, source] += tally
            rows = check_rows(checks, *trial.labels, iterates=source, batch=number, run=index)
            for check, row in zip(checks, rows, strict=True):
                _merge(kept, row | {"unexpected": is_false_alarm(check)})
    caption = (
        f"Correct methods, {config['iterations']} iterations each, in {config['dtype']}. Rounded iterates "
        "are given to check as those of outside code, with their precision. A run has converged if f* has a "
        "certificate and the last gap is lost in rounding. The share of inconclusive verdicts counts "
        "provable claims whose hypotheses hold, in runs whose gap still stands above rounding at r = "
        f"{EARLY}."
    )
    rows = _summaries(("Problem", "Iterates"), dict(sorted(by_source.items())))
    summary = Table("soundness", "Does a true claim ever come out violated?", caption, rows)
    rows = _summaries(("Problem",), by_problem)
    details = Table("soundness-problems", "The same runs, by problem", "", rows, terminal=False)
    results = Results(checks=list(kept.values()), claims=statements(), tables={"notation": NOTATION})
    return attach(errata.describe(results), summary, details)


def _plan(config: Config, progress: Progress) -> tuple[list[Trial], int]:
    """The trials, and the size of each one's batch."""
    instances, only, node = config["instances"], config.get("only"), config.get("penalty")
    if node is not None:
        if only is not None:
            raise ValueError("give penalty or only, not both")
        family = with_penalty(nodes.value("penalty", node))
        todo = trials({"the given penalty": {build.label(node): family}})
    else:
        todo = trials()
    names = [*dict.fromkeys(trial.labels[0] for trial in todo), WORST_CASE]
    if only not in (None, *names):
        hint = nearest(str(only), names) or f"; there are {', '.join(names)}"
        raise ValueError(f"only: there is no problem {only!r}{hint}")
    todo = [trial for trial in todo if only in (None, trial.labels[0])]
    runs, count = math.ceil(instances / max(len(todo), 1)), math.ceil(instances / LEAST_BATCH)
    if only == WORST_CASE or (only is None and node is None and count > len(todo)):
        progress("computing the worst cases", 0, 1)
        try:
            todo += worst_cases()
        except ImportError as error:
            if only:
                raise ValueError(str(error)) from error
            progress(f"the worst cases are left out: {error}", 0, 0)
    return (todo[:count], min(instances, LEAST_BATCH)) if runs < LEAST_BATCH else (todo, runs)


def examine_trial(trial: Trial, runs: int, config: Config) -> tuple[str, Examination]:
    """Whether the iterates were checked as computed or rounded, and the outcome."""
    rng, length = trial.generator(config["seed"]), int(min(config["iterations"], trial.longest))
    is_rounded, digits = rng.random() < ROUNDED_SHARE, rng.choice(np.array(DIGITS[config["dtype"]]))
    problem, method, x0 = trial.draw(
        rng, runs, {"device": config["device"], "dtype": getattr(torch, config["dtype"])}
    )
    if not is_rounded:
        return OWN, examine(problem, method, length, x0, config["backend"])
    iterates = bb.run(problem, method, length, x0, config["backend"], keep=True).iterates
    assert iterates is not None
    if digits is None:
        single = iterates.to(torch.complex64 if iterates.is_complex() else torch.float32)
        return ROUNDED, examine(problem, method, iterates=single)
    saved = _printed(iterates.cpu().numpy(), digits)
    return ROUNDED, examine(problem, method, iterates=saved, precision=5 * 10.0**-digits)


def _printed(array: np.ndarray, digits: int) -> np.ndarray:
    """Written as text and read back."""
    if np.iscomplexobj(array):
        return _printed(array.real, digits) + 1j * _printed(array.imag, digits)
    return np.char.mod(f"%.{digits}g", array).astype(array.dtype)


def _runs(examination: Examination) -> Iterator[tuple[list[bb.Check], np.ndarray, bool]]:
    """Each run's checks, its gaps, and whether f* has a certificate."""
    certified = examination.optimum.lower_bound.isfinite().expand(len(examination.gap)).tolist()
    return zip(examination.checks, examination.gap, certified, strict=True)


def is_theorem(check: bb.Check) -> bool:
    """Whether it is a provable statement, whose verdict only rounding could leave open."""
    claim = CLAIMS.get(check.claim)
    if claim is None or claim.is_assumption:
        return False
    form = next(form for form in claim.forms if form.name == check.form)
    return not claim.disputed(form) and not form.of_a_mean


def is_false_alarm(check: bb.Check) -> bool:
    """All methods and constants here are right, so no inequality of an assumption may fail either."""
    if check.claim not in CLAIMS:  # a known fact is said to be false
        return check.verdict == "violated"
    sampled = CLAIMS[check.claim].is_assumption and check.witness is not None
    return check.unexpected or (sampled and check.claim != "assumption-d")  # minimisers need not be unique


def _tally(checks: list[bb.Check], gap: np.ndarray, certified: bool) -> Counter[str]:
    applicable = [check for check in checks if is_theorem(check) and check.verdict != "not-applicable"]
    early = applicable if len(gap) > EARLY and gap[EARLY] > 0 else []
    return Counter(
        runs=1,
        converged=int(certified and np.isnan(gap[-1])),
        alarms=sum(map(is_false_alarm, checks)),
        verdicts=len(applicable),
        early=len(early),
        open=sum(check.verdict == "inconclusive" for check in early),
    )


def _merge(groups: dict[tuple[str, str, str, bool], Config], row: Config) -> None:
    """Keeps, for each claim, form and verdict, the row with the largest ratio, and a count."""
    key = row["claim"], row["form"], row["verdict"], row["unexpected"]
    kept = groups.get(key, row | {"count": 0})
    groups[key] = max(kept, row, key=lambda one: one["ratio"] or 0) | {"count": kept["count"] + 1}


def _summaries(headings: tuple[str, ...], tallies: dict[tuple[str, ...], Counter[str]]) -> list[Config]:
    """A row for each tally, and a last one for all."""
    whole = {("all",) * len(headings): sum(tallies.values(), Counter())}
    return [
        dict(zip(headings, names, strict=True))
        | {
            "Instances": tally["runs"],
            "Converged": tally["converged"],
            "Verdicts": tally["verdicts"],
            "False alarms": tally["alarms"],
            "Inconclusive before convergence (%)": 100 * tally["open"] / max(1, tally["early"]),
        }
        for names, tally in (tallies | whole).items()
    ]
