"""The update of Section 2.1 and Assumptions A to F, as claims with verdicts of their own."""

import numpy as np

from bsumbench.arrays.batched import norm
from bsumbench.checking.claim import Claim, Hypothesis, printed
from bsumbench.checking.inequalities import INCONCLUSIVE, Fact, Test
from bsumbench.checking.interval import Inequality, Interval, host
from bsumbench.checking.judge import unmet
from bsumbench.checking.kind import Kind
from bsumbench.checking.rounding import LARGEST
from bsumbench.checking.symbols import Symbols
from bsumbench.claims.hypotheses import PENALTY, UPPER_BOUND, A, B, C, D, E, F


def _assumption(hypothesis: Hypothesis, title: str, section: str, concerns: Kind, statement: str) -> Claim:
    forms = (printed(statement, hypothesis.sides),)
    return Claim(f"assumption-{hypothesis.name.lower()}", title, section, concerns, (), forms)


def _follows(t: Symbols) -> list[Test]:
    at = t.record.arriving
    tests: list[Test] = [
        (at("outside") <= at("position error")).otherwise("the iterate leaves X"),
        *_intact(t),
    ]
    if Kind.OWN in t.setting.kind:
        return [*tests, _is_remade(t)] if t.record.run.outside else tests
    tests += [
        (at("stray") <= at("position error")).otherwise("a block moves out of turn"),
        (at("excess") <= at("allowance")).otherwise("a block does not minimise its surrogate"),
    ]
    if Kind.GREEDY in t.setting.kind:
        tests.append((at("best choice") <= at("own choice")).otherwise("the rule does not allow this block"))
    return [*tests, _is_resolved(t)] if t.setting.rounding.coarse else tests


def _intact(t: Symbols) -> list[Test]:
    """A method whose hypotheses fail may diverge by its own steps. Other code must be seen to do so.

    Where g itself overflows, a right step and a wrong one look alike.
    """
    record, y = t.record, t.setting.reference.x
    if not record.breakdown.any():
        return []
    valid = [not why for why in unmet(t, (A,) if Kind.OWN in t.setting.kind else (A, UPPER_BOUND))]
    farthest = np.fmax.reduce(record.arriving("distance").mid, axis=0, initial=0.0)
    sudden = record.run.outside & (farthest <= 1e6 * host(norm(record.start) + norm(y)))
    suspect = (record.breakdown > 0) & (valid | sudden)
    test = Interval.around(np.inf) <= Interval.around(LARGEST)
    test = test.where((t.r == record.breakdown) & suspect & ~record.overflowed)
    overflow = "your function gives inf or NaN at a finite iterate; write it in a form that does not overflow"
    return [
        test.otherwise("the run breaks down: x or f is not finite, or too large to judge"),
        Fact(~(suspect & record.overflowed), overflow, INCONCLUSIVE),
    ]


def _is_remade(t: Symbols) -> Inequality:
    """Nothing is known of the caller's own method but its iterates, along which errors may add up."""
    at = t.record.arriving
    step_error = at("position error") + at("gradient error") / t.constant(t.setting.proximal_L.amax(-1))
    allowed = step_error.apply(lambda errors: np.nancumsum(errors, 0))
    return (at("departure") <= allowed).otherwise("the iterate is this far from the method's own")


def _is_resolved(t: Symbols) -> Fact:
    """Errors that could hide a sizeable share of x leave nothing to conclude."""
    size = np.fmax.reduce(t.record.arriving("size").mid, axis=0, initial=0.0)
    hidden = np.fmin.reduce(t.record.arriving("resolution").mid, axis=0, initial=np.inf)
    share = np.clip(300 * t.setting.rounding.stated, 0.02, 0.5)
    failure = "at this precision, rounding could hide a wrong step; compute and save more digits"
    return Fact((hidden <= share * size) | (size == 0), failure, INCONCLUSIVE)


CLAIMS = (
    Claim(
        "follows-method",
        "The iterates are the method's",
        "2.1",
        Kind.ANY,
        (PENALTY,),
        (
            printed(
                "each iterate follows from the last: the rule's blocks, in order, each minimising u_k + h_k",
                _follows,
            ),
        ),
    ),
    _assumption(
        A,
        "A convex, smooth problem",
        "2.2",
        Kind.ANY,
        "(a) f is convex and has a minimiser; (b) ∇_k g is M_k-Lipschitz in x_k, and ∇g is M-Lipschitz",
    ),
    _assumption(
        B,
        "A valid upper bound",
        "2.2",
        Kind.BSUM,
        "u_k (a) touches g, (b) lies above it, (c) has its gradient at x, (d) is γ_k-strongly convex with "
        "γ_k > 0, and (e) ∇u_k(v; x) is L_k-Lipschitz in v and G_k-Lipschitz in x",
    ),
    _assumption(
        C,
        "An upper bound for one block",
        "4.1",
        Kind.REDUCES_TO_SUM,
        "u (of two blocks, u₁) has B(a–c), and ∇u(v; x) is L-Lipschitz in v",
    ),
    _assumption(
        D,
        "Two blocks",
        "5.1",
        Kind.TWO_BLOCKS,
        "(a) block 2 has one minimiser for each x₁; (b) ∇₁g is M₁-Lipschitz in x₁",
    ),
    _assumption(
        E,
        "A composite g",
        "6.2",
        Kind.BCM | Kind.CYCLIC,
        "g = Σ_i ℓ^i(A_1^i x_1, …, A_K^i x_K) + bᵀx, where (a) ℓ^i is η_k^i-strongly convex in y_k and "
        "(b) ∇_k ℓ^i is P_k^i-Lipschitz in the other y_j",
    ),
    _assumption(
        F,
        "Polyhedral structure",
        "6.4",
        Kind.BCM | Kind.CYCLIC,
        "each h_k is polyhedral, a sum of ℓ₁ and group norms, or both; X is a polyhedron; each A_k^i has "
        "full column rank",
    ),
)
