"""Exact minimisation of a block on which g is not quadratic, by safeguarded Newton methods."""

import math
from typing import Protocol

import torch
from torch import Tensor

from bsumbench.arrays.batched import anywhere, dot, eps, norm, times
from bsumbench.arrays.curvature import Curvature
from bsumbench.penalties.sums.nonsmooth import Nonsmooth
from bsumbench.problems.subproblems import minimise_quadratic

IDLE_STEPS = 8
"""So many steps that neither gain nor shrink are rounding noise."""


class Slice(Protocol):
    """f along one block; see `Block`."""

    x: Tensor

    @property
    def h(self) -> Nonsmooth: ...
    @property
    def M(self) -> Tensor: ...
    @property
    def scales(self) -> Tensor: ...
    @property
    def noise(self) -> Tensor: ...
    @property
    def change_noise(self) -> Tensor: ...
    def change(self, v: Tensor) -> Tensor: ...
    def derivatives(self, v: Tensor) -> tuple[Tensor, Tensor]: ...
    def prox_step(self, L: Tensor) -> Tensor: ...


def minimise_scalar(block: Slice) -> Tensor:
    """Proximal Newton steps within a shrinking bracket, until the subgradient is down to rounding error.

    Where the infimum is not attained this ends too, once the slope has fallen by the machine epsilon.
    """
    h, x = block.h.shrinkage, block.x
    v, low, high = x, torch.full_like(x, -math.inf), torch.full_like(x, math.inf)
    safe = (block.prox_step(block.M) - x).abs()  # the minimiser is at least this far
    pending, stride = torch.ones_like(x, dtype=torch.bool), high
    for _ in range(200):
        slope, hessian = block.derivatives(v)
        curvature = torch.maximum(hessian[..., 0], eps(x) ** 2 * block.M)
        overflows = ~slope.isfinite()  # the caller's g may, where a step went far beyond the minimiser
        p = torch.where(overflows, (v - x) * math.inf, h.steepest(v, slope))
        low, high = torch.where(p < 0, v, low), torch.where(p > 0, v, high)
        new = torch.where(overflows, x, h.prox_step(v, slope, curvature))
        pending = pending & (p.abs() > 2 * (block.noise + eps(x) * (h.l1 + h.ridge * v.abs()))) & (new != v)
        converging = (low < new) & (new < high) & (2 * (new - v).abs() <= stride)
        new = torch.where(converging | (high - low).isinf(), new, _split(x, low, high, safe))
        pending = pending & (new != low) & (new != high)
        v, stride = torch.where(pending, new, v), (new - v).abs()
        if not anywhere(pending):
            break
    return v


def _split(x: Tensor, low: Tensor, high: Tensor, safe: Tensor) -> Tensor:
    """The middle of the bracket; on a logarithmic scale of distance from x while it spans many scales."""
    near = torch.maximum(torch.minimum((low - x).abs(), (high - x).abs()), safe)
    far = torch.maximum((low - x).abs(), (high - x).abs())
    middle = (low + high) / 2
    geometric = x + (middle - x).sign() * near.sqrt() * far.sqrt()
    return torch.where((far > 4 * near) & (low < geometric) & (geometric < high), geometric, middle)


def minimise(block: Slice) -> Tensor:
    """Proximal Newton steps, damped towards the safe upper bound whenever one fails to descend."""
    h, v, form = block.h, block.x, block.h.shrinkage
    damping, reached = torch.zeros_like(v[..., 0]), torch.zeros_like(v[..., 0])
    pending = torch.ones_like(damping, dtype=torch.bool)
    idle, shortest = torch.zeros_like(damping), torch.full_like(damping, math.inf)
    estimated = (block.change_noise > 0) | (not h.separable)  # then the test of stationarity may never pass
    for _ in range(500):
        slope, hessian = block.derivatives(v)
        noise = block.noise + eps(v) * times(hessian.abs(), v.abs() + block.x.abs())
        if h.separable:
            noise = noise + eps(v) * (form.l1 + form.ridge * v.abs())
            pending = pending & (form.steepest(v, slope).abs() > 4 * noise).any(-1)
            if not anywhere(pending) and not v.is_meta:
                break
            slope = slope * pending[..., None]
        model = Curvature(hessian + torch.diag_embed(damping[..., None] * block.scales))
        new = minimise_quadratic(h, v, slope, model, block.noise)
        penalty, smooth = h.changes(v, new).sum(-1), block.change(new)
        doubt = 8 * (block.change_noise + dot(block.noise, (v - block.x).abs()) + eps(v) * reached.abs())
        if not h.separable:
            doubt = doubt + 8 * eps(v) * (h.magnitude(v) + norm(slope) * norm(v))
            promising = dot(slope, new - v) + penalty < -doubt - 8 * dot(noise, (new - v).abs())
            pending = pending & (promising | _moves(block, v, slope, hessian, noise))
        accepted = pending & (smooth - reached + penalty <= (dot(slope, new - v) + penalty) / 8 + doubt)
        pending = pending & (new != v).any(-1) & (accepted | (damping < 16))
        length, gained = norm(new - v), smooth - reached + penalty < -doubt
        idle = torch.where(accepted & gained, 0.0, idle + (accepted & estimated & (2 * length > shortest)))
        shortest = torch.where(accepted, torch.where(gained, math.inf, shortest.minimum(length)), shortest)
        pending = pending & (idle < IDLE_STEPS)
        v, reached = torch.where(accepted[..., None], new, v), torch.where(accepted, smooth, reached)
        typical = (hessian.diagonal(dim1=-2, dim2=-1) / block.scales).nan_to_num(1.0).amin(-1)
        damping = torch.where(accepted, damping / 16, torch.maximum(8 * damping, typical / 64 + eps(v)))
        if not anywhere(pending):
            break
    return v


def _moves(block: Slice, v: Tensor, slope: Tensor, hessian: Tensor, noise: Tensor) -> Tensor:
    """Whether a proximal step moves v by more than rounding."""
    L = hessian.abs().sum(-1).amax(-1, keepdim=True).maximum(eps(v) * block.M)
    error = norm(noise) + eps(v) * math.sqrt(v.shape[-1]) * (norm(slope) + norm(L * v))
    return norm(L * (block.h.prox_step(v, slope, L) - v)) > 4 * error
