"""The caller's own smooth function, differentiated by autograd."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import torch
from torch import Tensor

from bsumbench.arrays.batched import dot, eps, norm
from bsumbench.arrays.blocks import Partition
from bsumbench.arrays.inputs import Array, Device, DType, Inputs, whole_number
from bsumbench.arrays.modes import plain
from bsumbench.penalties.sums.reading import Penalties, either, read
from bsumbench.problems import autograd
from bsumbench.problems.base import BlockProblem, Composite, Facts, Magnitudes
from bsumbench.problems.point import Point, derivative


class Problem(BlockProblem):
    """f(x) = smooth(x) + λ‖x‖₁, or with a `penalty` in place of the last term.

    `smooth` maps a tensor of `size` numbers to one number, with torch operations. `block_lipschitz` is M_k,
    one number or one per block, and `lipschitz` is M. `check` tests both, and convexity, on samples.
    """

    opaque = True

    def __init__(
        self,
        smooth: Callable[[Tensor], Tensor],
        size: int,
        block_lipschitz: Array,
        lipschitz: Array,
        lam: Array = 0,
        *,
        penalty: Penalties = None,
        blocks: Partition | None = None,
        lower: Array = None,
        upper: Array = None,
        known: Facts = None,
        device: Device = None,
        dtype: DType = None,
    ) -> None:
        if not callable(smooth):
            raise TypeError(f"smooth must be a function of a tensor, not {type(smooth).__name__}")
        inputs, size = Inputs(device, dtype), whole_number("size", size, least=1)
        h, parts = read(inputs, size, either(penalty, lam=lam, lower=lower, upper=upper), blocks)
        self.smooth, self._smooth_dtype = smooth, inputs.dtype
        self._block_lipschitz = inputs.factors("block_lipschitz", block_lipschitz, len(parts), "blocks")
        self._lipschitz = inputs.scalar("lipschitz", lipschitz)
        super().__init__(inputs, h, parts, known)
        self._thaws = self._vectorises = False
        self.inner_dtype = inputs.dtype
        self._try_smooth(self.start()[0])
        if not self.zero.is_meta:
            self._require_whole_gradient()

    def _try_smooth(self, x: Tensor) -> None:
        """Rejects a function that cannot serve, and finds out how it must be called."""
        try:
            with torch.enable_grad(), autograd.Tape() as tape:
                value = self._call(x.clone().requires_grad_())
        except (RuntimeError, IndexError, TypeError) as error:
            if "inference" in str(error).lower() and not self._thaws:
                self._thaws = True
                return self._try_smooth(x)
            raise ValueError(f"smooth fails on a {x.dtype} tensor of size {len(x)}: {error}") from error
        if not isinstance(value, Tensor) or not value.requires_grad:
            raise TypeError("smooth must return a tensor computed from x by torch operations, for autograd")
        if value.numel() != 1:
            raise ValueError(f"smooth must return one number, not shape {tuple(value.shape)}")
        if torch.finfo(tape.coarsest).bits < 32:
            raise ValueError(f"smooth computes in {tape.coarsest}; its precision must be float32 or float64")
        self.inner_dtype = tape.coarsest
        with suppress(RuntimeError):  # for one, it branches on the values of x
            torch.vmap(self._call)(x.expand(2, -1))
            self._vectorises = True
        return None

    def _require_whole_gradient(self) -> None:
        """Holds autograd against differences: within a gradient step of the start, and over all of X."""
        first = self.instance(0)
        start, M = first.start(), float(first.M)
        step = (norm(first.gradient(start)) / M).nan_to_num(0.0, 0.0)
        reaches = [step, step.new_ones(1), step.new_full((1,), 30), first.h.diameter.nan_to_num(1e3, 1e3)]
        for pair in autograd.scattered(start, reaches):
            x, y = map(first.h.project, pair)
            x, slopes = (
                (x + y) / 2,
                None,
            )  # off the boundary, where autograd may take the outer side of a kink
            with suppress(RuntimeError, ValueError, ArithmeticError, AssertionError):  # outside its domain
                error = float(eps(x) * (first.magnitudes(x).value + first.g(x).abs()))
                slopes = autograd.missed_slope(self._call, x[0], y[0], error, M)
            if slopes:
                raise ValueError(
                    "autograd misses part of the gradient of smooth: along one line it gives the slope "
                    f"{slopes[0]:.6g}, but the values have {slopes[1]:.6g}. Look for .item(), float(), "
                    ".detach(), torch.tensor(), NumPy or a wrong backward() on the way from x"
                )

    def _call(self, x: Tensor) -> Tensor:
        if not self._thaws:
            return self.smooth(x)
        with autograd.Thawed():
            return self.smooth(x)

    @plain
    def g(self, x: Tensor) -> Tensor:
        rows = x.reshape(-1, self.size).to(self._smooth_dtype)
        if self._vectorises and len(rows) > 1:
            values = torch.vmap(self._call)(rows)
        else:
            values = torch.stack([self._call(row) for row in rows])
        values = values.reshape(x.shape[:-1]).to(x.dtype)
        return values if x.requires_grad else values.detach()

    @plain
    def gradient(self, x: Tensor) -> Tensor:
        with torch.enable_grad():
            x = x.detach().clone().requires_grad_()
            return derivative(self.g(x), x)

    def at(self, x: Tensor) -> Point:
        return _RestingPoint(self, x)

    @cached_property
    def _at_start(self) -> Magnitudes:
        """The terms inside `smooth`, as autograd shows them at the default start."""
        x = self.h.project(self.zero.expand(1, self.size))
        seen = Magnitudes(self.g(x).abs().nan_to_num(0.0, 0.0), self.gradient(x).abs().nan_to_num(0.0, 0.0))
        return seen if x.is_meta else Magnitudes(*map(torch.maximum, seen, self.hidden_terms(x)))

    @plain
    def hidden_terms(self, x: Tensor, wanted: Tensor | bool = True) -> Magnitudes:
        """The terms inside `smooth` at the wanted points, each for a few passes of autograd; elsewhere 0."""
        x, curvatures = torch.broadcast_tensors(x, self.blocks.spread(self.M_k))
        found = x.new_zeros(*x.shape[:-1], 2)
        for place in map(tuple, torch.as_tensor(wanted).expand(x.shape[:-1]).nonzero().tolist()):
            row = (part[place].to(self._smooth_dtype) for part in (x, curvatures))
            found[place] = x.new_tensor(autograd.hidden_terms(self._call, *row))
        return Magnitudes(found[..., 0], found[..., 1:] * curvatures.sqrt())

    def magnitudes(self, x: Tensor) -> Magnitudes:
        """Those at the start, grown by Taylor's bound, and scaled up if `smooth` is coarser than x."""
        value, slope = self._at_start
        root = self.blocks.spread(self.M_k.sqrt())
        curved = root * dot(self.M_k.sqrt(), self.blocks.norms(x))[..., None]
        gradient = slope + torch.minimum(curved, (self.M * norm(x))[..., None])
        coarseness = max(1.0, torch.finfo(self.inner_dtype or x.dtype).eps / eps(x))
        return Magnitudes(
            coarseness * (value + dot(gradient, x.abs()) + self.h.magnitude(x)), coarseness * gradient
        )

    @property
    def M(self) -> Tensor:
        return self._lipschitz

    @property
    def M_k(self) -> Tensor:
        merged = len(self.blocks) != self._block_lipschitz.shape[-1]
        return self.M[:, None] if merged else self._block_lipschitz

    @cached_property
    def composite(self) -> Composite | None:
        """With known moduli γ_k, g is its own outer function: A_k = I, η_k = γ_k and P = M/2."""
        if not self.gamma_k.any():
            return None
        return Composite(
            terms=1,
            eta=self.gamma_k.amin(-1),
            N=(self.M / 2) ** 2,
            full_rank=self.zero == 0,
            V=lambda d: dot(d, d),
            weighted=lambda d: dot(self.gamma_k, self.blocks.sum(d * d)),
        )


class _RestingPoint(Point):
    """Keeps ∇g, which costs a whole pass of autograd, over an update that leaves its block where it was."""

    def move(self, k: int, v: Tensor) -> None:
        if not (v.is_cpu and torch.equal(v, self.x[..., self.problem.blocks.index[k]])):
            super().move(k, v)
