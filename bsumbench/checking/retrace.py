"""A stretch of consecutive iterations, and whether each is a step of the method."""

from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from bsumbench.arrays.batched import dot, norm
from bsumbench.checking.classify import Setting
from bsumbench.checking.kind import Kind
from bsumbench.checking.rounding import TAU, Blur
from bsumbench.checking.walk import Sweeps, Walk
from bsumbench.checking.walk_linear import walk
from bsumbench.methods import Exact, ProxLinear, Surrogate
from bsumbench.problems import Point

MANY_BLOCKS = 32


class Steps:
    """The iterations from x[i] to new[i]. All tensors are (iterations, B, …)."""

    def __init__(
        self, setting: Setting, chain: Tensor, r: int, orders: list[np.ndarray], scale: Tensor
    ) -> None:
        """`chain` is x^(r−1), x^r, x^(r+1), …; `scale` bounds the gradient's terms so far in the run."""
        self.setting, self.problem, self.blocks = setting, setting.problem, setting.problem.blocks
        self.earlier, self.x, self.new, self._orders = chain[:-2], chain[1:-1], chain[2:], orders
        self.r = r + torch.arange(len(self.x), device=chain.device, dtype=chain.dtype)[:, None, None]
        self.d = self.new - self.x
        points = self.problem.at(chain[1:])
        self.values, self.gradients = points.f, points.gradient
        """f and ∇g at x[0] and at every new iterate."""
        rounding, L_k = setting.rounding, setting.L_k.nan_to_num(0.0, 0.0)
        self.magnitudes, terms = setting.magnitudes(chain[1:])
        self.blur = Blur(self.problem, chain[1:], rounding.position)
        self.value_errors = rounding.own * self.magnitudes + self.blur.value(self.gradients)
        """The error in each of `values`."""
        terms = terms + self.blocks.spread(L_k) * chain[1:].abs()
        # A method that updates a residual carries the errors of earlier, larger iterates with it.
        self.scale = _running_maximum(torch.maximum(terms, scale))[1:]
        self.gradient_error = rounding.method * self.scale
        """The error in each entry of the optimality conditions that the iteration meets."""
        self._ends = 2 if Kind.ACCELERATED in setting.kind else 1  # step S2 extrapolates from two iterates
        if rounding.stated:
            stated = Blur(self.problem, chain[1:], rounding.stated).slopes(L_k)
            self.gradient_error = self.gradient_error + self._ends * both_ends(stated)
        self._penalty_factor = 1.0

    def with_penalty_times(self, factor: float) -> Self:
        """Takes these fresh steps to be on g + factor·h."""
        self._penalty_factor = factor
        return self

    @cached_property
    def origin(self) -> Tensor:
        """Where the block updates start: x, or for A-2BSUM the v of step S2."""
        if Kind.ACCELERATED not in self.setting.kind:
            return self.x
        theta, earlier_theta = 2 / (self.r + 2), 2 / (self.r + 1)
        w = self.earlier + (self.x - self.earlier) / earlier_theta
        late = (self.r > 0) & (Kind.S2_PRINTED in self.setting.kind)
        v = (1 - torch.where(late, earlier_theta, theta)) * self.x + theta * w
        return torch.where(self.blocks.owner == 0, v, self.x)

    @cached_property
    def lengths(self) -> Tensor:
        """How far each block moves."""
        return self.blocks.norms(self.new - self.origin)

    @cached_property
    def rank(self) -> Tensor:
        """Each block's place in the iteration's order, and K for one that is not in it."""
        K = self.setting.K
        if Kind.GREEDY in self.setting.kind:
            longest, chosen = self.lengths.max(-1, keepdim=True)
            return torch.where((torch.arange(K, device=chosen.device) == chosen) & (longest > 0), 0, K)
        rank = np.full((len(self._orders), 1, K), K)
        for i, order in enumerate(self._orders):
            rank[i, 0, order] = np.arange(len(order))
        return torch.as_tensor(rank, device=self.x.device)

    @property
    def scheduled(self) -> Tensor:
        return self.rank < self.setting.K

    @cached_property
    def walk(self) -> Walk:
        return self.walked(jumps=Kind.BCM | Kind.CYCLIC in self.setting.kind)

    def walked(self, jumps: bool) -> Walk:
        gradient = self.gradients[:-1] if self.origin is self.x else self.problem.gradient(self.origin)
        sweeps = Sweeps(self.origin, self.new, self.rank, self.lengths > 0, gradient)
        return walk(self.problem, sweeps, self.gradients[1:], jumps)

    def w(self, k: int) -> Point:
        """w_k, the point just before block k's turn."""
        done = self.blocks.spread(self.rank < self.rank[..., k, None])
        return self.problem.at(torch.where(done, self.new, self.origin))

    @cached_property
    def slopes(self) -> Tensor:
        """∇u_k(x_k^(r+1); w_k), for all k side by side."""
        surrogate, walked = self.setting.surrogate, self.walk
        if _is_like(surrogate, Exact):
            return walked.after
        if _is_like(surrogate, ProxLinear):
            assert isinstance(surrogate, ProxLinear)
            slopes = walked.before + self.blocks.spread(surrogate.L_k(self.problem)) * (
                self.new - self.origin
            )
        else:
            slopes = walked.after.clone()
            for k in blocks_among(self.scheduled):
                index = self.blocks.index[k]
                slopes[..., index] = self.setting.surrogate_of(k).gradient(
                    self.w(k).block(k), self.new[..., index]
                )
        two = Kind.TWO_BLOCKS in self.setting.kind
        return torch.where(self.blocks.owner == 1, walked.after, slopes) if two else slopes

    def proximal_test(self, slopes: Tensor) -> tuple[Tensor, Tensor]:
        """Per block: how much one more proximal step is sure to gain, and the size of that step times L_k."""
        L, h = self.setting.L_k.nan_to_num(0.0, torch.finfo(slopes.dtype).max), self.problem.h
        factor = self._penalty_factor
        better = h.prox_step(self.new, slopes / factor, self.blocks.spread(L / factor))
        step = better - self.new
        lengths, penalty = self.blocks.norms(step), factor * h.change(self.new, better, self.blocks)
        gain = -(self.blocks.sum(slopes * step) + L / 2 * lengths**2 + penalty)
        gain = torch.where(lengths.isinf(), torch.inf, gain.clamp(min=0))
        return torch.where(self.scheduled, gain, 0.0), torch.where(self.scheduled, L * lengths, 0.0)

    @cached_property
    def _first_order(self) -> tuple[Tensor, Tensor]:
        return self.proximal_test(self.slopes)

    @cached_property
    def block_error(self) -> Tensor:
        return self.blocks.norms(self.gradient_error)

    @cached_property
    def allowance(self) -> Tensor:
        """How far above its minimum a surrogate may be left, through rounding alone."""
        L, values = self.setting.L_k, TAU[torch.float64] * both_ends(self.magnitudes)
        return values + torch.where(L > 0, self.block_error**2 / L, 0.0).sum(-1)

    @cached_property
    def doubt(self) -> Tensor:
        """The same for a comparison of values of f, by the check or by the method."""
        rounding = self.setting.rounding
        if not rounding.coarse:
            return self.allowance
        return self.allowance + both_ends(self.value_errors + rounding.method * self.magnitudes)

    @cached_property
    def excess(self) -> Tensor:
        """How far above their minima the surrogates are, at least.

        A block that is not stationary to rounding is also held against a fresh minimiser, since one
        proximal step shows little of an ill-conditioned block's excess.
        """
        gain, residual = self._first_order
        if self.setting.rounding.coarse:  # beside a kink of h, an error in x gains in proportion
            gain = torch.where(residual <= self.block_error, 0.0, gain)
        if self._penalty_factor != 1:
            return gain.sum(-1)
        doubtful = self.scheduled & ((residual > self.block_error) | self.setting.L_k.isinf())
        doubtful = doubtful & (gain.sum(-1) <= self.allowance)[..., None]
        for k in blocks_among(doubtful)[:64]:
            surrogate, block = self.setting.surrogate_of(k), self.w(k).block(k)
            theirs, ours = self.new[..., block.index], surrogate.minimise(block)
            gap = (
                surrogate.value(block, theirs)
                + block.h(theirs)
                - surrogate.value(block, ours)
                - block.h(ours)
            )
            gap = gap - dot(self.gradient_error[..., block.index], (theirs - ours).abs())
            gap = gap - (self.doubt - self.allowance)
            gain = gain.clone()
            gain[..., k] = torch.where(doubtful[..., k], torch.fmax(gain[..., k], gap), gain[..., k])
        return gain.sum(-1)

    @cached_property
    def inexactness(self) -> Tensor:
        """The residual of each block's optimality condition, where rounding in f can explain it."""
        if Kind.OWN in self.setting.kind:
            return torch.zeros_like(self.x)
        explained = (2 * self.setting.L_k * self.allowance[..., None]).sqrt()
        residual = self._first_order[1]
        return self.blocks.spread(torch.where(residual <= explained, residual, 0.0).nan_to_num(0.0, 0.0))

    @cached_property
    def stray(self) -> Tensor:
        """How far blocks moved out of turn."""
        return norm(torch.where(self.scheduled, 0.0, self.lengths))

    @cached_property
    def outside(self) -> Tensor:
        """The distance of the new iterate from X."""
        return norm(self.new - self.problem.h.project(self.new))

    @property
    def overflows(self) -> Tensor:
        """Where the caller's function gives inf or NaN at a new iterate that lies in X."""
        return ~self.values[1:].isfinite() & (self.outside <= self.position_error) & self.problem.opaque

    @cached_property
    def position_error(self) -> Tensor:
        rounding = self.setting.rounding
        return (rounding.method + self._ends * rounding.stated) * (norm(self.x) + norm(self.new))

    @cached_property
    def point(self) -> Point:
        return self.problem.at(self.x)

    @cached_property
    def x_hat(self) -> Tensor:
        """Every block's update from x."""
        return self.setting.surrogate.virtual(self.point)

    @property
    def many_blocks(self) -> bool:
        """Whether it pays to bound what the blocks' updates gain, where each would take a call of its own."""
        return self.setting.K > MANY_BLOCKS and not (self.problem.constant_hessian and self.blocks.scalar)

    @cached_property
    def tangent_changes(self) -> Tensor:
        """f(x̂_k, x_−k) − f(x) for every k, with the tangent at x for g: a lower bound."""
        smooth = self.blocks.sum(self.gradients[:-1] * (self.x_hat - self.x))
        return smooth + self.problem.h.change(self.x, self.x_hat, self.blocks)


def both_ends(errors: Tensor) -> Tensor:
    """From an error at each iterate to that of each step."""
    return errors[:-1] + errors[1:]


def _is_like(surrogate: Surrogate, built_in: type[Surrogate]) -> bool:
    """Whether it is the same function u, however it may go about minimising it."""
    return type(surrogate).value is built_in.value and type(surrogate).gradient is built_in.gradient


def blocks_among(by_block: Tensor) -> list[int]:
    """The blocks for which it is true in some iteration and run."""
    return by_block.flatten(end_dim=-2).any(0).nonzero()[:, 0].tolist()


def _running_maximum(values: Tensor) -> Tensor:
    """Along the first dimension, by doubling; `cummax` is several times slower there."""
    span = 1
    while span < len(values):
        values = torch.cat([values[:span], torch.maximum(values[span:], values[:-span])])
        span *= 2
    return values
