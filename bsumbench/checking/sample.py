"""The points on which hypotheses are tested: from the run, at random, and where a claim failed."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from bsumbench.arrays.batched import dot, norm
from bsumbench.checking.classify import Setting
from bsumbench.checking.interval import Interval
from bsumbench.checking.measure import Record
from bsumbench.checking.walk import turns
from bsumbench.problems import BlockProblem

MOST_BLOCKS = 64
"""How many blocks are sampled at most, and how many of a failing iteration's are tested."""

SAMPLE_ENTRIES = 2**19
"""A very wide problem gets fewer samples, with about so many coordinates in all."""

STEEPENED = 8
"""In the last so many samples, y − x points where g curves most; in the others it is random."""


class Site:
    """Points (samples, B, n), with g, ∇g and their rounding errors."""

    def __init__(self, setting: Setting, x: Tensor) -> None:
        point, (value, gradient), tau = setting.problem.at(x), setting.magnitudes(x), setting.sample_tau
        finite = point.g.isfinite() & point.gradient.isfinite().all(-1)  # an overflow refutes nothing
        self.setting, self.x, self.g = setting, x, point.g.where(finite, torch.nan)
        self.gradient = point.gradient.where(finite[..., None], torch.nan)
        self.g_error, self.gradient_error = tau * value, tau * gradient

    def inspect(self, which: Tensor) -> bool:
        """Measures how the caller's function rounds at these points. True if far worse than was thought."""
        (value, gradient), tau = self.setting.magnitudes(self.x, which), self.setting.sample_tau
        worse = bool((tau * value > 8 * self.g_error).any())
        self.g_error = self.g_error.fmax(tau * value)
        self.gradient_error = self.gradient_error.fmax(tau * gradient)
        return worse


class Pairs(NamedTuple):
    """Two sites, and the quantities that smoothness and convexity relate."""

    a: Site
    b: Site

    @property
    def distance(self) -> Interval:
        return Interval.around(norm(self.b.x - self.a.x))

    def gradient_change(self, mask: Tensor | float = 1.0) -> Interval:
        error = norm((self.a.gradient_error + self.b.gradient_error) * mask)
        return Interval.around(norm((self.b.gradient - self.a.gradient) * mask), error)

    @property
    def bregman(self) -> Interval:
        """g(b) − g(a) − ⟨∇g(a), b − a⟩."""
        d = self.b.x - self.a.x
        error = self.a.g_error + self.b.g_error + dot(self.a.gradient_error, d.abs())
        return Interval.around(self.b.g - self.a.g - dot(self.a.gradient, d), error)


class Samples:
    """Each sample has a point x, a block k, a point v that differs from x in block k, and a point y."""

    def __init__(
        self, setting: Setting, x: Tensor, v: Tensor, y: Tensor, k: Tensor, strict: bool = False
    ) -> None:
        self.strict = strict
        """Whether a provable claim fails here."""
        self.setting, self.problem, self.k = setting, setting.problem, k
        self.mask = setting.problem.blocks.owner == k[..., None]
        self.x, self.v, self.y = (Site(setting, p) for p in (x, torch.where(self.mask, v, x), y))
        self.in_block, self.anywhere = Pairs(self.x, self.v), Pairs(self.x, self.y)
        self.inspected = torch.zeros_like(k, dtype=torch.bool)

    def inspect(self, failing: np.ndarray) -> bool:
        """`Site.inspect` on the failing samples that have not had it yet."""
        which = torch.as_tensor(failing, device=self.k.device) & ~self.inspected
        if not self.problem.opaque or not which.any():
            return False
        self.inspected |= which
        worse = [site.inspect(which) for site in (self.x, self.v, self.y, self.outside_block.b)]
        return any(worse)

    @cached_property
    def outside_block(self) -> Pairs:
        """x, and the point that is x in block k and y elsewhere."""
        return Pairs(self.x, Site(self.setting, torch.where(self.mask, self.x.x, self.y.x)))

    def of_block(self, by_block: Tensor) -> Interval:
        """A constant of each sample's block."""
        values = by_block.expand(*self.k.shape, -1).gather(-1, self.k[..., None])[..., 0]
        return Interval.around(values) * Interval.around(1.0, self.setting.tau)

    def witness(self, sample: int, run: int) -> dict[str, Any]:
        block, x = int(self.k[sample, run]), self.x.x[sample, run]
        v, y = self.v.x[sample, run, self.problem.blocks.index[block]], self.y.x[sample, run]
        return {"x": x.tolist(), "k": block, "v_k": v.tolist(), "y": y.tolist()}


def draw(record: Record, free_first_block: bool = False) -> Samples:
    """The run's landmarks, and seeded random points around them at many distances."""
    setting, problem = record.setting, record.setting.problem
    best = setting.reference  # without a minimum, it lies so far out that squares may overflow
    best_point = torch.where(best.attained[:, None], best.x, record.last)
    landmarks = problem.h.project(torch.stack([*record.landmarks, record.last, best_point]))
    count, generator = min(max(24, min(2 * setting.K, MOST_BLOCKS)), _room(problem)), np.random.default_rng(0)
    centres = landmarks[torch.arange(count, device=problem.device) % len(landmarks)]
    reach = _reach(landmarks, problem)

    def feasible(x: Tensor) -> Tensor:
        inside = problem.h.project(x)
        return torch.where(problem.blocks.owner == 0, x, inside) if free_first_block else inside

    def near(x: Tensor) -> Tensor:
        noise = generator.standard_normal((count, 1, problem.size)) * 10 ** generator.uniform(
            -3, 0.5, (count, 1, 1)
        )
        return feasible(x + reach * torch.as_tensor(noise, device=problem.device))

    # Blocks whose L_k is smallest against M_k come first; each run of a batch shares them.
    margin = (setting.L_k / problem.M_k).nan_to_num(math.inf, math.inf).amin(0)
    shuffled = torch.as_tensor(generator.permutation(setting.K), device=problem.device)
    ranked = shuffled[margin[shuffled].float().argsort(stable=True)]
    k = ranked[torch.arange(count, device=problem.device) % setting.K, None].expand(-1, len(record.start))
    on_run = (torch.arange(count, device=problem.device) < min(len(landmarks) - 1, count // 2))[:, None, None]
    x = torch.where(on_run, centres, near(centres))
    v, y = near(x), torch.where(on_run, centres.roll(-1, 0), near(x))

    def steepened(x: Tensor, other: Tensor, mask: Tensor | float) -> Tensor:
        """Turns the pair towards the direction of most curvature, which random ones miss."""
        length, base = norm((other - x) * mask)[..., None], problem.gradient(x)
        for _ in range(8):
            change = (problem.gradient(x + (other - x) * mask) - base) * mask
            turned = feasible(x + length * change / norm(change)[..., None])
            other = torch.where(turned.isfinite().all(-1, keepdim=True), turned, other)
        return other

    late = slice(count - min(STEEPENED, count // 3), count)
    y[late] = steepened(x[late], y[late], 1.0)
    if not problem.blocks.scalar:
        late = slice(count // 2, count)
        v[late] = steepened(x[late], v[late], problem.blocks.owner == k[late, :, None])
    return Samples(setting, x, v, y, k)


def _room(problem: BlockProblem) -> int:
    """How many samples fit."""
    return max(4, SAMPLE_ENTRIES // problem.size)


def _reach(landmarks: Tensor, problem: BlockProblem) -> Tensor:
    """A length for each coordinate: how far the run ranged in it, or in a typical coordinate."""
    ranges = landmarks.amax(0) - landmarks.amin(0)
    typical = torch.ones_like(ranges[:, :1]) * problem.h.diameter.nan_to_num(1.0, 1.0)[:, None]
    for candidate in (landmarks[0].abs().mean(-1, keepdim=True), ranges.mean(-1, keepdim=True)):
        typical = torch.where(
            candidate > 1e-3 * landmarks[0].abs().mean(-1, keepdim=True), candidate, typical
        )
    return torch.maximum(ranges, typical / 2)


def at_failures(record: Record, failing: np.ndarray, strict: bool) -> Samples:
    """The block updates of the iteration that leaves x^r, for each run's own r. The run is made again."""
    setting, problem = record.setting, record.setting.problem
    x, new = record.start.clone(), record.start.clone()
    turn = torch.zeros(len(x), setting.K, dtype=torch.long, device=problem.device)
    for r, steps, _ in record.chunks():
        runs = np.flatnonzero((r <= failing) & (failing < r + len(steps.x)))
        here = (failing[runs] - r).tolist(), runs.tolist()
        x[here[1]], new[here[1]] = steps.x[here], steps.new[here]
        turn[here[1]] = turns(steps.rank, steps.lengths > 0)[here]
        if r + len(steps.x) > failing.max():
            break
    x, new = problem.h.project(x), problem.h.project(new)
    lengths = problem.blocks.norms(new - x)
    count = min(MOST_BLOCKS, _room(problem), max(1, int((lengths > 0).sum(-1).max())))
    k = (setting.L_k.nan_to_num(1.0, 1.0).sqrt() * lengths).topk(count).indices.T
    w = torch.where(problem.blocks.spread(turn) < turn.gather(-1, k.T).T[..., None], new, x)
    return Samples(setting, w, new.expand_as(w), new.expand_as(w), k, strict)
