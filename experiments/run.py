"""One method on one problem: its iterates, the verdicts on its claims, and the certified optimum."""

from functools import partial

import bsumbench as bb
from bsumbench import theory
from bsumbench.results import Results

from . import Config, Progress, check_rows, errata, solve
from .assembly import build, outcome


def run(config: Config, progress: Progress) -> Results:
    problem, source, lam = build.problem(config)
    method, rule = build.method(config, len(problem.blocks))
    x0 = source.start(build.start(config))
    if problem.read("x0", x0)[1]:
        raise ValueError("experiment=run makes one run, not a batch: sweep with -m, or use experiment=solve")
    progress(f"read {source.description}", 0, 0)
    if outside := build.iterates(config, prepared := method.prepare(problem)):
        progress(f"read {outside.describe()}", 0, 0)
    progress(doing := f"checking {method} on {problem}", 0, 1)
    examined = theory.examine(
        problem,
        method,
        None if outside else config["iterations"],
        x0,
        config["backend"],
        iterates=outside and outside.A,
        precision=config["precision"],
        claims=build.conjectures(config["conjectures"]),
        max_iterations=config["limits"]["iterations"],
        progress=partial(progress, doing),
    )
    best = bb.solve(problem, config["tol"], problem.export(examined.optimum.x)[0], **solve.budget(config))

    results = solve.describe(problem, best, source, lam)
    labels = {
        "problem": build.label(config["problem"]),
        "method": build.label(config["method"]),
        "rule": rule,
    }
    results.checks = check_rows(examined.checks, **labels)
    concerned = {check.claim for check in examined.checks}
    results.claims = [claim for claim in theory.statements() if claim["id"] in concerned]
    results.tables |= {"notation": theory.NOTATION, "errata": errata.described(results.claims)}
    results.tables["run"] = labels | {"data": source.description}
    if outside:
        results.provenance["data"]["iterates"] = outside.provenance()
        results.tables["run"]["iterates"] = outside.describe()
    outcome.measure(results, prepared, method, examined, best, config["tol"])
    return results
