"""Minimising a quadratic q plus any h by Douglas-Rachford splitting, with Anderson acceleration.

The state is w, with x = prox(w) in a metric ρD that is constant in each block. Then τ = ρD(w − x) is a
subgradient of h at x, and a step is w ← w − (H + ρD)⁻¹(∇q(x) + τ). If H is too large to factorise it is left
out of that inverse, with ρD ⪰ H: a proximal gradient step.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from bsumbench.arrays.host import EPSILON, Array, norm
from bsumbench.problems.certificate.penalty import General
from bsumbench.solver.columns import costs
from bsumbench.solver.columns.gram import gram_root
from bsumbench.solver.columns.hessian import Hessian
from bsumbench.solver.splitting.twins import proximal

MEMORY = 20
"""The steps that an extrapolation combines."""

RELAXATION = 1.6


class Model:
    """All vectors in here are scaled by √D. The last model hands on its subgradient and its ρ."""

    def __init__(self, hessian: Hessian, penalty: General, limit: int, last: Model | None) -> None:
        self.hessian, self.penalty, size = hessian, penalty, len(hessian.diagonal)
        metric = penalty.level(hessian.diagonal)
        self.root = np.sqrt(np.where(metric > 0, metric, metric.max() or 1.0))
        order = min(size, hessian.columns.height) if hessian.factored else size
        self.factor: Array | None = None
        """A wide B with H = BᵀB; `square` is then BBᵀ, and otherwise H."""
        self.square: Array | None = None
        if (
            order * size <= max(limit, 500) ** 2
            and costs.FLOP * order**2 * size < 3000 * hessian.sweep_cost + 1e8
        ):
            if order < size:
                self.factor = gram_root(hessian.columns) / self.root
            else:
                self.square = hessian.part(np.arange(size)) / self.root
                self.square /= self.root[:, None]
                self.factor = _low_rank(self.square) if size > 200 else None
            self.square = self.square if self.factor is None else self.factor @ self.factor.T
        self.rho: float = 0.3 if last is None else last.rho
        self.state: tuple[Array, Array] | None = None if last is None else last.state
        """x and τ, not scaled."""
        self._inverse: Array | None = None
        if self.square is None:
            self.rho = self._largest_eigenvalue()

    def restart(self, hard: bool) -> None:
        """With a larger ρ, since a small one costs x its last digits; if `hard`, also without the last τ."""
        self.state = None if hard else self.state
        if self.square is not None and self.rho < 0.3:
            self.rho, self._inverse = (0.3 * self.rho) ** 0.5, None

    def _times(self, d: Array) -> Array:
        if self.factor is not None:
            return (self.factor @ d) @ self.factor
        if self.square is not None:
            return self.square @ d
        return self.hessian.finish(self.hessian.image(d / self.root)) / self.root

    def _largest_eigenvalue(self) -> float:
        v = np.cos(np.arange(len(self.root)) ** 2.0)
        for _ in range(20):
            v = self._times(v / (norm(v) or 1.0))
        return 1.1 * norm(v) or 1.0

    def _solve(self, r: Array) -> Array:
        if self.square is None:
            return r / self.rho
        if self._inverse is None:
            shifted = self.square.copy()
            shifted.flat[:: len(shifted) + 1] += self.rho
            half = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)[0]
            self._inverse = lapack.dpotri(half, lower=True, overwrite_c=True)[0]
        if self.factor is None:
            return blas.dsymv(RELAXATION, self._inverse, r, lower=True)
        return (
            RELAXATION
            / self.rho
            * (r - blas.dsymv(1.0, self._inverse, self.factor @ r, lower=True) @ self.factor)
        )

    def minimise(
        self, x0: Array, c: Array, share: float, reduction: float, steps: int
    ) -> tuple[Array, float, bool]:
        """q has the gradient c at x0, and h is taken `share` times. Goes on until ‖∇q + τ‖ is reduced so far.

        Returns x, the square of that norm, and whether it got there.
        """
        root, centre, c = self.root, x0 * self.root, c / self.root
        x, tau = (centre, -c) if self.state is None else (self.state[0] * root, self.state[1] / root)
        goal, anchor, taken = -1.0, (x, tau), 0
        while True:
            prox = proximal(self.penalty, share / self.rho / root**2)

            def evaluate(w: Array, prox: Callable[[Array], Array] = prox) -> tuple[Array, Array, Array]:
                point = prox(w / root)
                residual = c + self._times(point * root - centre) + self.rho * (w - point * root)
                return point, residual, -self._solve(residual)

            w, anderson = x + tau / self.rho, Anderson(len(x))
            point, residual, move = evaluate(w)
            if goal < 0:
                noise = 4 * EPSILON * (norm(c) + (1 + self.rho) * norm(w))
                goal = max(reduction * norm(residual), noise)
            rho = self.rho
            while norm(residual) > goal and taken < steps and rho == self.rho:
                trial, taken = anderson.next(w, move), taken + 1
                found = evaluate(trial)
                if anderson.count > 1 and not norm(found[2]) <= 1.5 * norm(move):
                    anderson.count, found = 0, evaluate(trial := w + move)
                w, (point, residual, move) = trial, found
                if taken % 25 == 0 or taken == 8:
                    x, tau = point * root, self.rho * (w - point * root)
                    self._balance(norm(x - anchor[0]), norm(tau - anchor[1]))
                    anchor = x, tau
            x, tau = point * root, rho * (w - point * root)
            if rho == self.rho:
                self.state = point, tau * root
                return point, norm(residual) ** 2, norm(residual) <= goal

    def _balance(self, primal: float, dual: float) -> None:
        """ρ follows the ratio of the distances that τ and x have lately gone; thrice that does best."""
        if self.square is not None and 0 < primal + dual < np.inf:
            factor = min(max(3 * dual / (self.rho * primal) if primal else np.inf, 1e-3), 1e3) ** 0.7
            if not 0.4 < factor < 2.5:
                self.rho, self._inverse = min(max(self.rho * factor, 1e-11), 1e9), None


def _low_rank(matrix: Array) -> Array | None:
    """A B with BᵀB equal to the matrix, to rounding, if half as many rows suffice."""
    triangle, pivots, rank, _ = lapack.dpstrf(matrix.T, lower=True)
    return np.tril(triangle[:, :rank])[np.argsort(pivots)].T.copy() if 0 < 2 * rank <= len(matrix) else None


class Anderson:
    """Extrapolates w ← w + move(w) to where the last moves, combined, are shortest."""

    def __init__(self, size: int) -> None:
        self.moves, self.ends = np.empty((MEMORY, size)), np.empty((MEMORY, size))
        self.gram, self.count = np.empty((MEMORY, MEMORY)), 0

    def next(self, w: Array, move: Array) -> Array:
        end = plain = w + move
        if self.count:
            slot, used = (self.count - 1) % MEMORY, min(self.count, MEMORY)
            self.moves[slot], self.ends[slot] = move - self.last[0], plain - self.last[1]
            self.gram[slot, :used] = self.gram[:used, slot] = self.moves[:used] @ self.moves[slot]
            system = self.gram[:used, :used].copy()
            system.flat[:: used + 1] += 1e-10 * (system.diagonal() + move @ move)
            _, weights, failed = lapack.dposv(system, self.moves[:used] @ move)
            end = plain if failed else plain - weights @ self.ends[:used]
        self.last: tuple[Array, Array] = move, plain
        self.count += 1
        return end
