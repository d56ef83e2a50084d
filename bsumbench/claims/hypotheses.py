"""Assumptions A to F and the smaller hypotheses, tested on samples: these can refute one, never prove it."""

from collections.abc import Callable, Iterator
from functools import wraps

import numpy as np
import torch

from bsumbench.arrays.batched import norm
from bsumbench.checking.claim import Hypothesis, Sides, evaluate
from bsumbench.checking.inequalities import INCONCLUSIVE, VIOLATED, Fact, Test
from bsumbench.checking.interval import Inequality, Interval, host
from bsumbench.checking.kind import Kind
from bsumbench.checking.probe import PenaltyProbe, Probe, most_curved, probe, probe_penalty
from bsumbench.checking.sample import STEEPENED, Pairs, Samples, draw
from bsumbench.checking.symbols import Symbols
from bsumbench.methods import Exact, ProxLinear

Parts = Iterator[tuple[str, Inequality]]


def sampled(parts: Callable[[Symbols, Samples], Parts]) -> Sides:
    """Turns inequalities on a set of samples, each with the meaning of its failure, into a claim's sides."""

    def tested(t: Symbols, s: Samples) -> list[Inequality]:
        """A sample refutes only once the rounding at its own points is known."""
        tests = [test.otherwise(failure, s.witness) for failure, test in parts(t, s)]
        widened = [s.inspect(test.worst) for test in tests]
        return tested(t, s) if any(widened) else tests

    @wraps(parts)
    def sides(t: Symbols) -> list[Test]:
        return [test for s in t.samples for test in tested(t, s)]

    return sides


def together(*parts: Sides) -> Sides:
    return lambda t: [test for part in parts for test in evaluate(part, t)]


def _probe(t: Symbols, s: Samples) -> Probe:
    key = s, int(s.inspected.sum())  # an inspection changes the errors
    return t.cached(key, lambda: probe(s, [0] if Kind.TWO_BLOCKS in t.setting.kind else most_curved(s)))


def _missing_constant(t: Symbols, have: np.ndarray | bool, failure: str) -> Fact:
    """For the caller's own function a modulus of 0 means "not known"; for a built-in one it is a fact."""
    if t.problem.opaque and t.problem.known.gamma is None and t.problem.known.mu is None:
        return Fact(have, "no modulus of strong convexity is known; give known={'gamma': ...}", INCONCLUSIVE)
    return Fact(have, failure, VIOLATED)


# Assumption A


def _penalty(t: Symbols, s: Samples) -> PenaltyProbe:
    return t.cached((s, "h"), lambda: probe_penalty(s))


@sampled
def _convex_penalty(t: Symbols, s: Samples) -> Parts:
    """A built-in h is convex, and its prox is its own."""
    if t.problem.h.foreign:
        h = _penalty(t, s)
        yield "A(a): the penalty's value is not convex near x and y; it rises above a chord", h.bulge <= 0
        yield "A(a): the penalty's prox does not project on a convex set as its step shrinks", h.escape <= 0
        yield (
            "A(a): the penalty's prox does not belong to its value; another point is better",
            h.shortfall <= 0,
        )


@sampled
def _lipschitz_penalty(t: Symbols, s: Samples) -> Parts:
    if t.problem.h.foreign:
        yield "the penalty's value changes faster than its lipschitz allows", _penalty(t, s).steepness <= 0


@sampled
def _convex(t: Symbols, s: Samples) -> Parts:
    yield "A(a): g is not convex between x and y", s.anywhere.bregman >= 0
    yield "A(a): g is not convex between x_k and v_k", s.in_block.bregman >= 0


def _attained(t: Symbols) -> Fact:
    return Fact(host(t.setting.reference.attained), "A(a): f has no minimiser")


@sampled
def _block_smooth(t: Symbols, s: Samples) -> Parts:
    bound = s.of_block(t.problem.M_k) * s.in_block.distance
    yield "∇_k g is not M_k-Lipschitz between x_k and v_k", s.in_block.gradient_change(s.mask) <= bound


@sampled
def _smooth(t: Symbols, s: Samples) -> Parts:
    for end, pairs in ("y", s.anywhere), ("(v_k, x_−k)", s.in_block):
        yield f"∇g is not M-Lipschitz between x and {end}", pairs.gradient_change() <= t.M * pairs.distance


# Assumptions B and C


@sampled
def _upper_bound(t: Symbols, s: Samples) -> Parts:
    u = _probe(t, s)
    yield "(a): u_k does not touch g at x", u.value_gap <= u.value_allowance
    yield "(c): u_k's gradient at x is not g's", u.gradient_gap <= u.gradient_allowance
    yield "(b): u_k(v_k; x) lies below g", s.in_block.bregman <= u.bregman


@sampled
def _surrogate_smooth(t: Symbols, s: Samples) -> Parts:
    bound = s.of_block(t.setting.L_k) * s.in_block.distance
    yield "∇u_k is not L_k-Lipschitz between x_k and v_k", _probe(t, s).change_in_v <= bound


@sampled
def _strongly_convex_and_coupled(t: Symbols, s: Samples) -> Parts:
    u, least = _probe(t, s), s.of_block(t.setting.gamma_k) * s.in_block.distance**2
    yield "(d): u_k is not γ_k-strongly convex between x_k and v_k", least <= u.monotone
    yield "(d): u_k is not γ_k-strongly convex between x_k and v_k", least / 2 <= u.bregman
    bound = s.of_block(t.setting.G_k) * s.anywhere.distance
    yield "(e): ∇u_k(v_k; ·) is not G_k-Lipschitz between x and y", u.change_in_x <= bound


def _positive_moduli(t: Symbols) -> Fact:
    gamma = t.setting.gamma_k
    flat = int((gamma <= 0).any(0).int().argmax())
    failure = f"(d) needs γ_k > 0, but the surrogate has γ_k = 0 in block {flat if len(gamma) == 1 else 'k'}"
    if isinstance(t.setting.surrogate, Exact):
        return _missing_constant(t, host((gamma > 0).all(-1)), failure)
    return Fact(host((gamma > 0).all(-1)), failure)


# Assumption D


@sampled
def _first_block_smooth(t: Symbols, s: Samples) -> Parts:
    test = s.in_block.gradient_change(s.mask) <= t.M_1 * s.in_block.distance
    yield "(b): ∇₁g is not M₁-Lipschitz between x_k and v_k", test.where(host(s.k == 0))


@sampled
def _unique_second_block(t: Symbols, s: Samples) -> Parts:
    """Minimises block 2 from x₂ and from y₂: equal values at different places refute uniqueness."""
    problem, few = t.problem, slice(-STEEPENED - 4, -STEEPENED) if len(s.k) > STEEPENED else slice(None)
    if (problem.gamma_k[:, 1] > 0).all():
        return
    starts = torch.stack([s.x.x[few], torch.where(problem.blocks.owner == 1, s.y.x[few], s.x.x[few])])
    ends = problem.at(starts)
    ends.move(1, ends.block(1).minimiser())
    tied = (problem.f(ends.x[0]) - problem.f(ends.x[1])).abs() <= t.setting.tau * t.setting.magnitudes(
        ends.x
    ).value.sum(0)
    apart, size = (torch.full_like(s.x.g, torch.nan) for _ in range(2))
    apart[few] = norm(ends.x[0] - ends.x[1]) * (tied & (problem.gamma_k[:, 1] == 0))
    size[few] = 1e-7 * (norm(ends.x).sum(0) + norm(starts).sum(0))
    yield "(a): block 2 has minimisers this far apart", Interval.around(apart) <= Interval.around(size)


# Assumptions E and F


def _composite(t: Symbols) -> list[Test]:
    composite = t.problem.composite
    have = composite is not None and host(composite.eta > 0)
    fact = _missing_constant(
        t, have, "(a) needs an outer function with η > 0 on X, and this problem has none"
    )
    return [fact, *([] if composite is None else evaluate(_composite_constants, t))]


@sampled
def _composite_constants(t: Symbols, s: Samples) -> Parts:
    """What (a) and (b) imply for g, which is what the proofs use."""
    composite, apart = t.problem.composite, s.outside_block
    assert composite is not None

    def form(value: torch.Tensor, pairs: Pairs) -> Interval:
        cancellation = t.problem.constant_hessian * t.setting.sample_tau * t.M * pairs.distance**2
        return t.constant(value) + Interval.around(0.0, cancellation.hi)

    least = form(composite.weighted(s.v.x - s.x.x), s.in_block) / 2
    yield "(a): the outer function is not η-strongly convex between x_k and v_k", least <= s.in_block.bregman
    bound = composite.terms * t.constant(composite.N) * form(composite.V(apart.b.x - s.x.x), apart)
    yield "(b): P is too small between x and y", apart.gradient_change(s.mask) ** 2 <= bound


def _polyhedral_and_full_rank(t: Symbols) -> list[Test]:
    composite, listed = t.problem.composite, t.problem.h.assumption_f
    return [
        _missing_constant(t, composite is not None, "g is not composite in the sense of Assumption E"),
        Fact(listed is not False, "X is not a polyhedron, or h_k is neither polyhedral nor a group norm"),
        Fact(composite is None or host(composite.full_rank), "some A_k^i lacks full column rank"),
        Fact(
            listed is not None, "the penalty does not say if it is polyhedral; set assumption_f", INCONCLUSIVE
        ),
    ]


# Hypotheses that corrections and sharp forms add


@sampled
def _interpolable(t: Symbols, s: Samples) -> Parts:
    """Nesterov's inequality holds on X exactly when g extends to a convex, M-smooth function on ℝⁿ."""
    for a, b in (s.x, s.v), (s.v, s.x), (s.x, s.y), (s.y, s.x):
        pairs = Pairs(a, b)
        yield "Nesterov's inequality fails on X", pairs.gradient_change() ** 2 <= 2 * t.M * pairs.bregman


@sampled
def _convex_surrogate(t: Symbols, s: Samples) -> Parts:
    yield "u is not convex between x and v", _probe(t, s).monotone >= 0


@sampled
def _modulus_holds(t: Symbols, s: Samples) -> Parts:
    least = t.constant(t.problem.mu) / 2 * s.anywhere.distance**2
    yield "g is not μ-strongly convex between x and y", least <= s.anywhere.bregman


def _beyond_the_first_box(t: Symbols) -> list[Test]:
    wide = t.with_samples([draw(t.record, free_first_block=True)])
    defined = np.isfinite(host(wide.samples[0].v.g)).all(0)
    return [
        Fact(defined, "g is not defined for all x₁"),
        *evaluate(together(_convex, _first_block_smooth), wide),
    ]


def _scale_is_one(t: Symbols) -> Fact:
    L, M = t.setting.L_k, t.problem.M_k
    assert isinstance(t.setting.surrogate, ProxLinear)
    return Fact(host(((L - M).abs() <= t.setting.tau * M).all(-1)), "the surrogate has other L_k")


PENALTY = Hypothesis("a convex h with its own prox", _convex_penalty)
CONVEX = Hypothesis("A(a)", together(_convex_penalty, _convex, _attained))
A = Hypothesis("A", together(_convex_penalty, _convex, _attained, _block_smooth, _smooth))
UPPER_BOUND = Hypothesis("B(a–c)", _upper_bound)
B = Hypothesis("B", together(_upper_bound, _surrogate_smooth, _strongly_convex_and_coupled, _positive_moduli))
C = Hypothesis("C", together(_upper_bound, _surrogate_smooth))
D = Hypothesis("D", together(_unique_second_block, _first_block_smooth))
E = Hypothesis("E", _composite)
F = Hypothesis("F", _polyhedral_and_full_rank)

COVERING = Hypothesis(
    "a period T", lambda t: Fact(t.setting.T is not None, "the rule never takes some block")
)
SMOOTH_ON_RN = Hypothesis("a convex extension of g to ℝⁿ with M-Lipschitz gradient", _interpolable)
INTERIOR = Hypothesis("an X with interior", lambda t: Fact(host(t.problem.h.has_interior), "X has none"))
CONVEX_U = Hypothesis("a convex u", _convex_surrogate)
STRONGLY_CONVEX = Hypothesis(
    "a μ-strongly convex g",
    together(_modulus_holds, lambda t: Fact(host(t.problem.mu > 0), "no modulus μ > 0 is known")),
)
LIPSCHITZ_H = Hypothesis(
    "a Lipschitz h",
    together(
        _lipschitz_penalty, lambda t: Fact(host(t.problem.h.lipschitz.isfinite()), "no finite L_h is known")
    ),
)
FOR_ALL_X1 = Hypothesis("convexity and D(b) for all x₁", _beyond_the_first_box)
L_IS_M = Hypothesis("L_k = M_k", _scale_is_one)
