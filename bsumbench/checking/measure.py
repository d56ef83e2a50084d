"""One pass over the iterates, which leaves a few numbers per iteration and a handful of points."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from bsumbench.arrays.batched import norm
from bsumbench.checking.classify import Setting
from bsumbench.checking.interval import Interval, host
from bsumbench.checking.kind import Kind
from bsumbench.checking.quantities import ON_REQUEST, quantities
from bsumbench.checking.read import Run
from bsumbench.checking.retrace import Steps
from bsumbench.checking.rounding import in_range

Progress = Callable[[int, int], None]
"""Is told how many iterations are done, and of how many."""


class Record:
    def __init__(self, setting: Setting, run: Run, progress: Progress | None = None) -> None:
        self.setting, self.run, self.start = setting, run, run.start
        self.last = self.end = run.start
        """The last iterate; `last` is x⁰ for a run that has broken down, and `end` is as it came."""
        self.landmarks = [run.start]
        """x^r at r = 0, 1, 2, 4, 8, …, of which the first and last few are kept."""
        self.breakdown = np.zeros(len(run.start), dtype=int)
        """The first r at which x or f is not finite, or too large to judge; 0 if there is none."""
        self.overflowed = np.zeros(len(run.start), dtype=bool)
        """Whether that is for the way g is computed, and not for x."""
        self._series: dict[str, Interval] = {}
        self._missing = Interval.around(np.full((1, len(run.start)), np.nan))

        def visit(r: int, steps: Steps, noise: Tensor) -> dict[str, Interval]:
            found = quantities(steps, noise)
            self.landmarks += [x.clone() for s, x in enumerate(steps.new, r + 1) if s & (s - 1) == 0]
            del self.landmarks[4:-4]
            self.last = steps.new[-1].clone()
            if progress:
                progress(r + len(steps.new), run.iterations)
            return found

        self._measure(visit)
        if Kind.OWN in setting.kind and run.outside:
            self._series["departure"] = self._departure()

    def _measure(self, visit: Callable[[int, Steps, Tensor], dict[str, Interval]]) -> None:
        """Into arrays made beforehand: small ones kept from each chunk would pin the large ones' memory."""
        shape, inexact = (self.run.iterations, len(self.start)), torch.zeros_like(self.start)
        ends: dict[str, np.ndarray] = defaultdict(lambda: np.empty((3, *shape)))
        intact, overflows = np.zeros((2, *shape), dtype=bool)
        for r, steps, alive in self.chunks():
            here = slice(r, r + len(alive))
            # A block stays as inexact as it was left, for as long as it is not updated again.
            torch.maximum(inexact, steps.inexactness.amax(0), out=inexact)
            for name, series in visit(r, steps, steps.gradient_error + inexact).items():
                ends[name][:, here] = series.lo, series.mid, series.hi
            intact[here] = host(alive)
            if not intact[here].all():
                overflows[here] = host(steps.overflows)
            del steps  # before the next are made
        self.breakdown = np.where(intact[-1], 0, intact.sum(0) + 1)
        self.overflowed = overflows[self.breakdown - 1, range(len(self.start))]
        for name, series_ends in ends.items():
            series_ends[:, ~intact] = np.nan
            self._series[name] = Interval(*series_ends)

    def chunks(self) -> Iterator[tuple[int, Steps, Tensor]]:
        """The first r of each chunk, its steps, and which of them come before any breakdown."""
        tail, r, orders = torch.stack([self.start, self.start]), 0, self.setting.orders()
        scale, alive = torch.zeros_like(self.start), torch.ones_like(self.start[:, 0], dtype=torch.bool)[None]
        for chunk in self.run.source():
            chunk = chunk.double()
            if r + len(chunk) == self.run.iterations:
                self.end = chunk[-1].clone()
            alive = alive[-1] & in_range(chunk).cumprod(0).bool()
            chain = torch.cat(
                [tail, chunk if alive.all() else torch.where(alive[..., None], chunk, self.start)]
            )
            steps = Steps(self.setting, chain, r, list(islice(orders, len(chunk))), scale)
            alive = alive & (steps.values[1:] + steps.magnitudes[1:]).isfinite().cumprod(0).bool()
            yield r, steps, alive
            tail, r, scale = chain[-2:].clone(), r + len(chunk), steps.scale[-1].clone()
            del steps, chain

    def _departure(self) -> Interval:
        """How far the iterates are from those that the caller's own method makes of the same start."""
        run = self.run
        if not torch.allclose(next(run.remade()), next(run.remade()), rtol=0, atol=0, equal_nan=True):
            raise ValueError(
                f"method {type(self.setting.method).__name__} must give the same iterates in every run, "
                "for others to be held against them; seed it inside iterate()"
            )
        apart = [norm(theirs - ours) for theirs, ours in zip(run.source(), run.remade(), strict=True)]
        return Interval.around(torch.cat(apart).nan_to_num(torch.inf, torch.inf)) + 0 * self._series["f"].mid

    def leaving(self, name: str) -> Interval:
        """A series whose entry r belongs to the iteration from x^r to x^(r+1)."""
        return self.arriving(name).ahead(1)

    def arriving(self, name: str, at_start: Interval | None = None) -> Interval:
        """A series whose entry r belongs to x^r, or to the iteration that ends there."""
        if name not in self._series:
            self._measure(lambda r, steps, noise: dict(ON_REQUEST[name](steps, noise)))
        first = self._missing if at_start is None else at_start[None]
        return Interval.concatenate([first, self._series[name]])
