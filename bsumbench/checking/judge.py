"""The verdicts on a recorded run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bsumbench.checking.checks import FOLLOWS, Check, Checks
from bsumbench.checking.claim import Claim, Form, Hypothesis, evaluate
from bsumbench.checking.inequalities import (
    HOLDS,
    INCONCLUSIVE,
    NOT_APPLICABLE,
    VIOLATED,
    Fact,
    Finding,
    findings,
)
from bsumbench.checking.measure import Record
from bsumbench.checking.sample import at_failures, draw
from bsumbench.checking.symbols import Symbols


def judge(record: Record, claims: Sequence[Claim]) -> tuple[Symbols, list[Checks]]:
    """One list of checks per run."""
    t = Symbols(record, [draw(record)])
    checks = _judge_all(t, claims)
    failing = np.array([_first_failure(run) for run in checks])
    if (failing >= 0).any():  # before a theorem takes the blame, its hypotheses are tested at that very step
        strict = any(check.unexpected for run in checks for check in run)
        samples = at_failures(record, failing, strict)
        first = np.arange(len(samples.k)) == 0  # the longest move
        if strict and not record.setting.inspects and samples.inspect(np.outer(first, failing >= 0)):
            record.setting.inspects = True
            return judge(Record(record.setting, record.run), claims)
        t = t.with_samples([*t.samples, samples])
        checks = _judge_all(t, claims)
    return t, checks


def _first_failure(checks: list[Check]) -> int:
    """The earliest r at which a statement fails for a reason that a false hypothesis could give."""
    failures = [check for check in checks if check.first is not None and check.claim != FOLLOWS]
    serious = [check for check in failures if check.unexpected] or failures
    return min((check.first or 0 for check in serious), default=-1)


def _judge_all(t: Symbols, claims: Sequence[Claim]) -> list[Checks]:
    columns = [
        [_check(claim, form, finding, t, run) for run, finding in enumerate(_on_each_run(claim, form, t))]
        for claim in claims
        for form in claim.forms
        if claim.concerns | form.concerns in t.setting.kind
    ]
    return [Checks(run) for run in zip(*columns, strict=True)]


def _on_each_run(claim: Claim, form: Form, t: Symbols) -> list[Finding]:
    reasons = unmet(t, (*claim.needs, *form.needs))
    if all(reasons):
        return [Finding(NOT_APPLICABLE, reason=reason) for reason in reasons]
    found = findings(evaluate(form.sides, t), t.runs)
    if form.of_a_mean:
        found = [
            replace(one, verdict=INCONCLUSIVE, first=None) if one.verdict == VIOLATED else one
            for one in found
        ]
    if claim.disputed(form) and any(finding.verdict == VIOLATED for finding in found):
        found = list(map(_confirmed, found, findings(evaluate(form.sides, t.proven), t.runs)))
    return [
        Finding(NOT_APPLICABLE, reason=why) if why else one for one, why in zip(found, reasons, strict=True)
    ]


def _confirmed(local: Finding, proven: Finding) -> Finding:
    """The run's own R may be below the true one, which proves nothing against a disputed statement."""
    if local.verdict != VIOLATED:
        return local
    if proven.verdict == VIOLATED:
        return proven
    reason = (
        "it fails with the R, Q and best value seen in this run, but not with proven bounds on them; "
        "give them as known"
    )
    return replace(local, verdict=INCONCLUSIVE, reason=reason, first=None)


def _check(claim: Claim, form: Form, finding: Finding, t: Symbols, run: int) -> Check:
    notes = [finding.reason]
    if (end := t.record.breakdown[run]) and finding.verdict == HOLDS and not claim.is_assumption:
        finding = Finding(INCONCLUSIVE)
        notes = [f"nothing fails before the run diverges and breaks down at r = {end}"]
    elif end and claim.id == FOLLOWS and finding.first != end:
        notes.append(f"the run breaks down at r = {end}")
    if finding.verdict != NOT_APPLICABLE:
        notes.append(form.rule and f"working rule: {form.rule}")
        if facts := t.problem.known.given():
            notes.append(f"with the caller's known {', '.join(facts)}")
    unexpected = finding.verdict == VIOLATED and not claim.is_assumption and not claim.disputed(form)
    fields = {**vars(finding), "reason": "; ".join(filter(None, notes))}
    return Check(claim.id, form.name, unexpected=unexpected, **fields)


def unmet(t: Symbols, hypotheses: Sequence[Hypothesis]) -> list[str]:
    """For each run, the first hypothesis that cannot be relied on, and why; empty if all can."""
    reasons = [""] * t.runs
    for hypothesis in hypotheses:
        if not all(reasons):
            found = (why and f"needs {hypothesis.name}: {why}" for why in _refutations(t, hypothesis))
            reasons = [old or new for old, new in zip(reasons, found, strict=True)]
    return reasons


def _refutations(t: Symbols, hypothesis: Hypothesis) -> list[str]:
    def test() -> list[str]:
        tests = evaluate(hypothesis.sides, t)
        facts = findings([test for test in tests if isinstance(test, Fact)], t.runs)
        return [
            found.reason if found.verdict == VIOLATED else fact.reason
            for found, fact in zip(findings(tests, t.runs), facts, strict=True)
        ]

    return t.cached(hypothesis, test)
