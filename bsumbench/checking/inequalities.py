"""From inequalities with error bars to one verdict for each run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsumbench.checking.interval import Inequality

HOLDS, VIOLATED, NOT_APPLICABLE, INCONCLUSIVE = "holds", "violated", "not-applicable", "inconclusive"


@dataclass(frozen=True)
class Finding:
    """A verdict without its claim. `Check` describes the fields."""

    verdict: str
    ratio: float | None = None
    iteration: int | None = None
    reason: str = ""
    first: int | None = None
    witness: dict[str, Any] | None = None


@dataclass(frozen=True)
class Fact:
    """A condition that is read off the problem or its constants, not measured."""

    true: np.ndarray | bool
    failure: str
    verdict: str = VIOLATED
    """The verdict where it is false."""


Test = Inequality | Fact

_SEVERITY = {VIOLATED: 2, HOLDS: 1, INCONCLUSIVE: 0}


def findings(tests: Sequence[Test], runs: int) -> list[Finding]:
    """Violated if any test fails beyond rounding; else it holds if any stands above rounding."""
    measured = [_measure(test, runs) for test in tests if isinstance(test, Inequality)]
    facts = [(np.broadcast_to(test.true, runs), test) for test in tests if isinstance(test, Fact)]
    outcomes = []
    for run in range(runs):
        best = max((found[run] for found in measured), key=_weight, default=Finding(HOLDS))
        false = [fact for true, fact in facts if not true[run]]
        if false and best.verdict != VIOLATED:
            best = Finding(false[0].verdict, reason=false[0].failure)
        outcomes.append(best)
    return outcomes


def _weight(finding: Finding) -> tuple[int, float, float]:
    """Of several failing parts the earliest speaks, and of several passing parts the tightest."""
    if finding.verdict == VIOLATED:
        return _SEVERITY[VIOLATED], -(finding.first or 0), 0.0
    return _SEVERITY[finding.verdict], 0, finding.ratio or 0.0


def _measure(test: Inequality, runs: int) -> list[Finding]:
    small, large = test.small, test.large
    shape = np.broadcast_shapes(small.mid.shape, large.mid.shape, (1, runs))
    if shape[0] == 0:
        return [Finding(INCONCLUSIVE, reason="there is nothing to test")] * runs
    series = test.witness is None and max(small.mid.ndim, large.mid.ndim) == 2
    counted = np.broadcast_to(~np.isnan(small.mid) & ~np.isnan(large.mid), shape).copy()
    counted[0] &= not series  # the paper speaks of r ≥ 1
    fails = counted & test.fails
    blur = (small.hi - small.lo) + (large.hi - large.lo)
    bounded = counted & np.isfinite(large.mid)  # an infinite bound is no evidence
    clear = bounded & (large.lo > 0) & ((small.hi <= large.lo) | (blur < large.mid))
    ratio = test.ratio
    if test.signed:
        clear |= bounded & ((small.hi < large.lo) | (blur < -large.mid))
        ratio = np.where((large.mid <= 0) & (small.mid < 0), np.abs(large.mid / small.mid), ratio)
    # Sides that agree within rounding are equal.
    ratio = np.where(fails, ratio, np.where(clear & ~fails.any(0), np.minimum(ratio, 1), -1.0))
    ratio = np.where(np.isnan(ratio), -1.0, ratio)

    def finding(run: int) -> Finding:
        place = int(ratio[:, run].argmax())
        worst, r = float(ratio[place, run]), place if series else None
        if fails[:, run].any():
            left, right = (np.broadcast_to(side.mid, shape)[place, run] for side in (small, large))
            witness = test.witness(place, run) if test.witness else None
            reason = _failure(test.failure, left, right, _describe(witness) if witness else r)
            return Finding(
                VIOLATED, worst, r, reason, int(fails[:, run].argmax()) if series else None, witness
            )
        if worst >= 0:
            return Finding(HOLDS, worst, r)
        if bounded[:, run].any():
            return Finding(INCONCLUSIVE, reason="both sides are within rounding of zero")
        return Finding(
            INCONCLUSIVE, reason="its bound is infinite" if counted[:, run].any() else "the run is too short"
        )

    return list(map(finding, range(runs)))


def _failure(meaning: str, small: float, large: float, where: str | int | None) -> str:
    place = "" if where is None else f" at r = {where}" if isinstance(where, int) else f" at {where}"
    digits = 6 if f"{small:.6g}" != f"{large:.6g}" else 15
    return f"{meaning + ': ' if meaning else ''}{small:.{digits}g} > {large:.{digits}g}{place}"


def _describe(witness: dict[str, Any]) -> str:
    def show(value: Any) -> str:
        if not isinstance(value, list):
            return str(value)
        return "(" + ", ".join(f"{entry:.4g}" for entry in value[:4]) + (", …)" if len(value) > 4 else ")")

    return ", ".join(f"{name} = {show(value)}" for name, value in witness.items())
