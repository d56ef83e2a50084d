"""What a check takes a run to be: the kind of method, its constants, and the best point known."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from bsumbench import methods
from bsumbench.checking.kind import Kind
from bsumbench.checking.reference import Reference, best_point
from bsumbench.checking.rounding import TAU, Rounding
from bsumbench.methods import Exact, GreedyRule, Method, ProxLinear, Surrogate
from bsumbench.methods.bsum import checked_orders
from bsumbench.problems import BlockProblem, Problem
from bsumbench.problems.objective import Magnitudes

_THE_PAPERS = (methods.BSUM, methods.TwoBlock)


class Setting:
    def __init__(
        self,
        problem: BlockProblem,
        method: Method,
        iterations: int,
        dtype: torch.dtype = torch.float64,
        precision: float = 0.0,
    ) -> None:
        """The iterates were computed in `dtype`, and are right to the relative `precision`."""
        self.original = problem.double()
        self.problem = method.prepare(self.original)
        self.method, self.iterations = method, iterations
        self.rounding = Rounding.of(self.problem, dtype, precision)
        self.tau = self.rounding.own
        self.sample_tau = max(self.tau, TAU[problem.dtype]) if problem.stores_hessian else self.tau
        """For the hypotheses: a singular Q that was rounded to float32 is convex only to that rounding."""
        self.inspects = False
        """Whether the rounding inside the caller's function is measured at every point."""
        self.surrogate: Surrogate = method.surrogate if isinstance(method, _THE_PAPERS) else ProxLinear()
        """For the caller's own method it is a stand-in, which sets the scale of rounding errors."""
        self.rule = method.rule if isinstance(method, methods.BSUM) else None
        self.K = len(self.problem.blocks)
        self.T: int | None = 1
        """Every T consecutive iterations cover all blocks; None if this run has no such T."""
        self.kind = self._classify()
        self.gamma_k, self.L_k, self.G_k = self._constants()

    def for_method(self, method: Method) -> "Setting":
        """The same run, taken to be one of another method."""
        other = Setting(self.problem, method, self.iterations)
        other.rounding = self.rounding
        return other

    def magnitudes(self, x: Tensor, inspected: Tensor | None = None) -> Magnitudes:
        """The problem's, without the factor for a function that computes in float32: τ allows for that.

        Far from its start the caller's function may round much worse, as log(1 − p) does in its tail.
        That is dear to measure, so it is done only at the `inspected` points, where something has failed.
        """
        problem = self.problem
        sizes, inner = problem.magnitudes(x), problem.inner_dtype or torch.float64
        factor = torch.finfo(torch.float64).eps / torch.finfo(inner).eps
        sizes = sizes if factor == 1 else Magnitudes(factor * sizes.value, factor * sizes.gradient)
        if self.inspects:
            inspected = x.isfinite().all(-1)
        if inspected is None or not isinstance(problem, Problem):
            return sizes
        return Magnitudes(*map(torch.fmax, sizes, problem.hidden_terms(x, inspected)))

    def _classify(self) -> Kind:
        method = self.method
        if not isinstance(method, _THE_PAPERS):
            return Kind.OWN
        if isinstance(method, methods.Accelerated):
            return (
                Kind.TWO_BLOCKS
                | Kind.ACCELERATED
                | (Kind.S2_PRINTED if method.as_printed else Kind.S2_CORRECTED)
            )
        if isinstance(method, methods.TwoBlock):
            return Kind.TWO_BLOCKS | Kind.ALTERNATING | Kind.REDUCES_TO_SUM
        if isinstance(method, methods.SUM):
            reweighted = isinstance(self.surrogate, methods.Reweighted)
            return Kind.SUM | Kind.REDUCES_TO_SUM | (Kind.IRLS if reweighted else Kind.ANY)
        kind = Kind.BSUM | self._rule_kind()
        kind |= Kind.BCM if isinstance(self.surrogate, Exact) else Kind.ANY
        return kind | (Kind.PROX_LINEAR if isinstance(self.surrogate, ProxLinear) else Kind.ANY)

    def _rule_kind(self) -> Kind:
        rule = self.rule
        if isinstance(rule, GreedyRule):
            return Kind.GREEDY | (Kind.MBI if isinstance(rule, methods.MaxImprovement) else Kind.ANY)
        if type(rule) is methods.Randomized:
            return Kind.RANDOMIZED
        if type(rule) is methods.GaussSeidel:
            return Kind.CYCLIC | Kind.GS
        if type(rule) is methods.RandomPermutation:
            return Kind.CYCLIC | Kind.GS | Kind.PERMUTED
        if isinstance(rule, methods.EssentiallyCyclic):
            self.T = _period(islice(self.orders(), 2 * len(rule.schedule)), self.K)
            return Kind.CYCLIC | Kind.EC
        twice = islice(zip(self.orders(), self.orders(), strict=True), self.iterations)  # the caller's own
        if not all(np.array_equal(*pair) for pair in twice):
            raise ValueError(f"rule {rule} must give the same orders at every call; seed it inside orders()")
        self.T = _period(islice(self.orders(), self.iterations), self.K)
        return Kind.CYCLIC | (Kind.GS | Kind.PERMUTED if self.T == 1 else Kind.EC)

    def orders(self) -> Iterator[np.ndarray]:
        """The blocks of each iteration, for a rule that knows them in advance."""
        while self.rule is None:
            yield np.arange(self.K) if Kind.OWN in self.kind else np.array([1, 0])
        while isinstance(self.rule, GreedyRule):
            yield np.arange(0)
        for order in checked_orders(self.rule, self.K):
            if len(order) > 1 and np.bincount(order).max() > 1:
                raise ValueError(
                    f"rule {self.rule} updates a block twice in one iteration, which the iterates cannot "
                    "show; split that iteration in two"
                )
            yield order

    @cached_property
    def proximal_L(self) -> Tensor:
        """The L_k of the prox-linear surrogate that BCM is compared with: M_k, and not 0, as A(b) asks."""
        M_k = self.problem.M_k
        least = torch.where(M_k > 0, M_k, torch.inf).amin(-1, keepdim=True).nan_to_num(posinf=1.0)
        return torch.maximum(M_k, least)

    def surrogate_of(self, k: int) -> Surrogate:
        return Exact() if Kind.TWO_BLOCKS in self.kind and k == 1 else self.surrogate

    def _constants(self) -> tuple[Tensor, Tensor, Tensor]:
        """The surrogate's γ_k, L_k and G_k, each (B, K); the exact block of two has its own."""
        problem = self.problem
        if Kind.OWN in self.kind:
            return torch.zeros_like(problem.M_k), problem.M_k, torch.full_like(problem.M_k, torch.inf)
        declared = self.surrogate.constants(problem)
        malformed = ValueError(
            f"{self.surrogate}.constants must give gamma, L and G, each a number ≥ 0 or {self.K} of them"
        )
        try:
            given = [torch.as_tensor(value, dtype=problem.dtype, device=problem.device) for value in declared]
            gamma, L, G = (value + problem.zero.expand(1, self.K) for value in given)
        except (RuntimeError, TypeError, ValueError) as error:
            raise malformed from error
        if not all((value >= 0).all() for value in (gamma, L, G)):
            raise malformed
        if Kind.TWO_BLOCKS in self.kind:
            second = torch.arange(2, device=problem.device) == 1
            gamma, L = torch.where(second, problem.gamma_k, gamma), torch.where(second, problem.M_k, L)
        return gamma, L, G

    @cached_property
    def reference(self) -> Reference:
        return best_point(self.original)


def _period(orders: Iterable[np.ndarray], K: int) -> int | None:
    """The least T for which every T consecutive orders cover all blocks."""
    last, longest, r = np.zeros(K, dtype=np.int64), 1, 0
    for r, order in enumerate(orders, 1):
        longest = max(longest, r - int(last[order].min(initial=r)))
        last[order] = r
    return max(longest, r + 1 - int(last.min())) if last.all() else None
