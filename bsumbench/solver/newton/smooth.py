"""The smooth parts that the Newton iteration minimises: what it asks of them beyond their duals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from bsumbench.arrays.host import EPSILON, ROUNDING, Array, inverse_or_zero, norm
from bsumbench.problems.certificate.dual import Point
from bsumbench.problems.certificate.fenchel import LinearDual
from bsumbench.problems.certificate.penalty import Directions
from bsumbench.problems.certificate.wolfe import QuadraticDual
from bsumbench.smooth import Loss
from bsumbench.solver.columns import costs
from bsumbench.solver.columns.gram import gram, gram_cost
from bsumbench.solver.columns.hessian import Explicit, Hessian, Unweighted, Weighted, sweep_cost
from bsumbench.solver.columns.products import correlate
from bsumbench.solver.columns.storage import Storage


class IndefiniteError(Exception):
    """f falls without bound because rounding has left Q with a negative eigenvalue."""


@dataclass(eq=False)
class LinearSmooth(LinearDual):
    """g(x) = ℓ(Ax)."""

    design: Storage
    exact: Loss | None = None
    """The problem's loss, if `loss` is a smoother one that lies above it."""

    scalable = True
    """Whether a dual point may be scaled, and `hessian` for zero sweeps gives a factor of ∇²g."""

    def __post_init__(self) -> None:
        self.quadratic, self.smoothing, self.may_fade = (
            self.loss.constant_curvature,
            self.loss.kinked,
            self.loss.fades,
        )
        self.unit = 2.0 if self.quadratic else 1.0
        """∇²g is this multiple of what `hessian` gives."""

    @property
    def bounded_loss(self) -> Loss:
        return self.exact or self.loss

    @property
    def scales(self) -> Array:
        """The root of each coordinate's curvature, up to a common factor."""
        return self.design.norms

    def is_same(self, other: Smooth) -> bool:
        return self.design is other.design and self.loss is getattr(other, "loss", None)

    def settle(self, x: Array) -> Array:
        """x with the coordinates that have no curvature at their best values, where that is easy."""
        return self.penalty.settle(x, self.scales == 0, 0 * x) if x.any() else x

    def evaluate(self, x: Array) -> Point:
        """A point that still lacks its gradient."""
        z = self.design.times(x)
        value, u = self.loss.evaluate(z)
        return Point(x, value, x[:0], z, u)

    def differentiate(self, point: Point, index: Array | None) -> Point:
        """With the gradient, which is left at zero outside the index."""
        if index is None:
            return point._replace(gradient=self.design.adjoint(point.u))
        gradient = np.zeros(len(point.x))
        gradient[index] = correlate(*self.design.columns(index), point.u)
        return point._replace(gradient=gradient)

    def slope(self, start: Point, end: Point, length: float) -> float:
        """The derivative of g along the way from start to end."""
        step = end.z - start.z
        return float(self.loss.slope(start.z + length * step) @ step)

    def rounding(self, point: Point) -> float:
        """The error in g(x) that comes from rounding Ax."""
        size = EPSILON * float(self.design.norms @ np.abs(point.x))
        return size * (norm(point.u) + (0.0 if self.smoothing else 64 * size))

    def curvature(self, point: Point) -> float:
        """A typical ∇²g_jj/scale_j²."""
        if self.quadratic:
            return 2.0
        root = self.loss.root(point.z, point.u)
        return float(root @ root) / len(root)

    def is_ray(self, step: Array) -> bool:
        """Whether f falls without bound along this step; a loss never does."""
        return False

    def convexified(self) -> Smooth | None:
        """A convex g close to this one, if this one is known not to be; a loss always is."""
        return None

    def hessian(self, point: Point, index: Array, sweeps: float, single: bool) -> Hessian:
        """As a Gram matrix if about so many sweeps repay forming it, in single precision if allowed."""
        storage = self.design
        if self.smoothing:
            factor = self.loss.factor(point.z, point.u, storage.matrix[:, index])
            storage = Storage(np.asfortranarray(factor) if isinstance(factor, np.ndarray) else factor)
            index = np.arange(len(index))
        columns, fits = storage.columns(index), sweeps > 0 and len(index) <= self.limit
        factored = sweep_cost(columns, True)
        saving = sweeps * (factored - costs.reading(len(index) ** 2, False))
        if self.quadratic or storage is not self.design:
            if fits and (cost := storage.gram_cost(index, single)) < 1.5 * saving:
                return Explicit(storage.gram(index, single), cost)
            return Unweighted(storage, index, single)
        root = self.loss.root(point.z, point.u)
        if sweeps and not root.any():
            return Explicit(scipy.sparse.csc_array((len(index), len(index))))
        if fits and (cost := gram_cost(columns, single)) < 0.7 * saving + 1.5 * factored:
            return Explicit(gram(columns, root, storage.norms[index], single), cost)
        return Weighted(columns, root, single)


class QuadraticSmooth(QuadraticDual):
    """g(x) = ½xᵀQx + cᵀx. See `LinearSmooth` for what the methods mean."""

    design: Storage
    quadratic, unit, scalable, smoothing, may_fade = True, 1.0, False, False, False

    @property
    def scales(self) -> Array:
        return self.root

    def is_same(self, other: Smooth) -> bool:
        return False

    def settle(self, x: Array) -> Array:
        return self.penalty.settle(x, self.scales == 0, self.c)

    def evaluate(self, x: Array) -> Point:
        return self.point(x)

    def differentiate(self, point: Point, index: Array | None) -> Point:
        return point

    def slope(self, start: Point, end: Point, length: float) -> float:
        return float((start.gradient + length * (end.z - start.z)) @ (end.x - start.x))

    def rounding(self, point: Point) -> float:
        size = np.abs(point.x)
        return EPSILON * float(size @ (self.absolute.times(size) + np.abs(self.c)))

    def curvature(self, point: Point) -> float:
        return 1.0

    def is_ray(self, step: Array) -> bool:
        """That needs Qd = 0, to rounding, and cᵀd + h(d) < 0 for a d that never leaves the box."""
        d = self._unhindered(step)
        d = d / (np.abs(d).max() or 1.0)
        curvature, size = float(d @ self.design.times(d)), norm(self.scales * d) ** 2
        if curvature >= 1e-9 * size:
            return False
        if not curvature >= -4 * ROUNDING * float(np.abs(d) @ self.absolute.times(np.abs(d))):
            raise IndefiniteError
        moving = np.flatnonzero(d)
        solve = self.solver(Directions(moving))
        for _ in range(3):
            d[moving] -= solve(self.design.times(d)[moving])
        d, inverse = self._unhindered(d), inverse_or_zero(self.scales)
        flat = norm(inverse * self.design.times(d)) <= ROUNDING / 4 * norm(
            inverse * self.absolute.times(np.abs(d))
        )
        cost = self.penalty.value(d)
        return flat and float(self.c @ d) + cost < -1e-10 * (
            norm(inverse * self.c) * norm(self.scales * d) + cost
        )

    def convexified(self) -> Smooth | None:
        deficit, indefinite = self._deficit
        return self._plus(deficit * self.scales**2) if indefinite and deficit < np.inf else None

    def stiffened(self) -> QuadraticSmooth:
        """With enough added to the diagonal to make up for rounding Q to single precision."""
        return self._plus(4e-7 * self.scales * self.absolute.times(inverse_or_zero(self.scales)))

    def _plus(self, extra: Array) -> QuadraticSmooth:
        ridge = np.diag(extra) if self.design.dense else scipy.sparse.diags_array(extra, format="csc")
        return replace(self, design=Storage(self.design.matrix + ridge))

    def _unhindered(self, step: Array) -> Array:
        h: Any = self.penalty
        return step * np.isinf(np.where(step > 0, h.upper, h.lower)) * (h.ridge == 0)

    def hessian(self, point: Point, index: Array, sweeps: float, single: bool) -> Hessian:
        matrix = self.design.matrix
        if len(index) < self.design.width:
            matrix = matrix[np.ix_(index, index)]
        return Explicit(matrix.T if self.design.dense and matrix.flags.f_contiguous else matrix)


Smooth = LinearSmooth | QuadraticSmooth
