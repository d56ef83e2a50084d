"""The Newton iteration of the general path: which model it takes, how far it goes, and when it stops."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import torch

from bsumbench.arrays.host import EPSILON, ROUNDING, Array, norm, vector_of
from bsumbench.problems import semismooth
from bsumbench.problems.certificate.dual import Point
from bsumbench.problems.certificate.penalty import General
from bsumbench.solver.columns.hessian import Hessian
from bsumbench.solver.goal import Budget, Optimum
from bsumbench.solver.newton.iteration import Newton
from bsumbench.solver.newton.progress import Progress
from bsumbench.solver.newton.smooth import Smooth
from bsumbench.solver.splitting.model import Model

STEPS = 150
"""The most steps of splitting on one model."""

DENSE = 300
"""Up to this size, a model on which splitting crawls is minimised by semismooth Newton steps."""


class Splitting(Newton):
    penalty: General

    def __init__(self, smooth: Smooth, start: Point, centre: Array, initial: float, budget: Budget) -> None:
        super().__init__(smooth, smooth.differentiate(start, None), centre, initial, budget)
        self.model: Model | None = None
        self.violation, self.crawls, self.stalls, self.misses = np.inf, 0, 0, 0

    def run(self) -> Optimum:
        """Splitting diverges on a Q that rounding has left indefinite, so a convex one finds the point."""
        convex = self.smooth.convexified()
        if convex is None:
            return super().run()
        self.consider(self.begin(convex, [self.centre, self.point.x], self.initial, self.budget).run().x)
        self.certify(thorough=True)
        return self.outcome

    def _iterate(self) -> None:
        """A certificate is sought when the violation has fallen as far as the last gap called for."""
        progress, ratio, first = Progress(np.inf), 0.0, 0.0
        while self.budget.taken < self.budget.allowed:
            before, gap = self.value, ratio * self.violation**0.5 if ratio else np.inf
            self.step(gap)
            slight = max(self.target, 1e-13 * abs(self.initial)) / 10
            first = max(first, self.violation)  # where f has no minimum, both keep falling for ever
            rounding = self._rounding() + EPSILON * abs(self.initial)
            progress.record(max(self.violation, EPSILON**2 * first), before - self.value, rounding, slight)
            self.stalls = progress.stalls
            near = before - self.value <= 0.01 * (self.initial - self.value) or self.smooth.quadratic
            if progress.stalls or (near and not ratio * self.violation**0.5 > 3 * self.target):
                if self.certify(thorough=progress.stalls > 1) or progress.exhausted:
                    return
                unbounded = self.bound.value == -np.inf and not self.hopeless
                if unbounded and progress.stalls > 1 and self.misses < 3:
                    self.misses += 1
                    progress.restart()
                ratio = (self.value - self.bound.value) / self.violation**0.5 if self.violation else 0.0
                ratio = ratio if self.value - self.bound.value < self.initial - self.value else 0.0
        self.certify(thorough=True)

    def step(self, gap: float = np.inf) -> None:
        if self.budget.taken >= self.budget.allowed:
            return
        self.budget.taken += 1
        smooth, x = self.smooth, self.point.x
        if not len(self.point.gradient):
            self.point = smooth.differentiate(self.point, None)
        if self.model is None or not smooth.quadratic:
            hessian = smooth.hessian(self.point, np.arange(len(x)), 0.0, False)
            self.model = Model(hessian, self.penalty, smooth.limit, self.model)
        excused = 0.0 if smooth.scalable else self._excused()
        c, share = self.point.gradient / smooth.unit, (1 - (excused and self._ease(excused))) / smooth.unit
        floor = 1e-4 if smooth.quadratic else 0.12
        reduction = max(0.2 * self.target / gap, floor) if gap < np.inf else max(floor, 0.02)
        new, self.violation, reached = self.model.minimise(x, c, share, min(reduction, 0.2), STEPS)
        self.crawls += not reached
        gap = self.value - self.bound.value
        stuck = self.stalls == 2 and 1e-10 * (self.initial - self.value) < gap < np.inf
        if (stuck or self.crawls > 1 + len(x) // 25) and len(x) <= DENSE:
            new = self._exactly(self.model.hessian, c / share, 1 / share)
            self.model.restart(hard=True)
        elif self.stalls:
            self.model.restart(hard=False)
        if smooth.scalable:
            self._move(new)
            if self.crawls > 1:
                self._follow(self.point.x - x)
        elif (end := smooth.evaluate(new)).value + self.penalty.value(new) <= self.value + excused:
            self.point, self.value = end, end.value + self.penalty.value(new)
        self.point = smooth.differentiate(self.point, None)

    def _follow(self, step: Array) -> None:
        """Along a nearly flat valley the same short step would come for ever, so double it while f falls."""
        for doublings in range(60):
            point, value, rounding = self.point, self.value, self._rounding()
            if not self.consider(point.x + 2.0**doublings * step) or value - self.value <= rounding:
                self.point, self.value = point, value
                return

    def _rounding(self) -> float:
        return super()._rounding() + ROUNDING * self.penalty.magnitude(self.point.x)

    def _allowance(self) -> float:
        """The conjugate of h allows for errors in proportion to terms that may be far larger than h."""
        x = self.point.x
        terms = self.penalty.magnitude(x) + norm(self.point.gradient) * norm(x)
        return super()._allowance() + 4 * (4 + len(x)) * ROUNDING * terms

    def _excused(self) -> float:
        """What a lighter h may cost: a share of the tolerance, and more for as long as there is no bound."""
        share = 0.3 * max(self.target, self.smooth.gap_rounding(self.point))
        return (share + self._rounding()) * 30**self.misses

    def _ease(self, excused: float) -> float:
        """A dual point that cannot be scaled lies within the domain of h* if h was a little lighter."""
        if self.penalty.extent(np.ones(1)) < np.inf or self.hopeless:
            return 0.0
        weight = abs(self.value - self.point.value)
        return min(excused / weight, 1e-4) if weight else min(max(self.budget.tol, 1e-13), 1e-9)

    def certify(self, thorough: bool) -> bool:
        return self.converged if self.hopeless else super().certify(thorough)

    @cached_property
    def hopeless(self) -> bool:
        """Whether h has no known conjugate, neither at zero nor at a subgradient."""
        h, x = self.penalty, self.centre
        return h.least() == -np.inf and not h.scale((x + 1 - h.proximal(np.ones(len(x)))(x + 1)), 0 * x)

    def _exactly(self, hessian: Hessian, c: Array, factor: float) -> Array:
        x, h = self.point.x, self.penalty
        parts = x, c, factor * hessian.part(np.arange(len(x))), 1e-16 * np.abs(c)
        tensors = (torch.tensor(part[None], device=h.zero.device) for part in parts)
        return vector_of(semismooth.minimise(h.h, *tensors), 0)
