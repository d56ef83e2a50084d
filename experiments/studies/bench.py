"""Where the studies make their runs: each is checked once, and its verdicts join the results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch

import bsumbench as bb
from bsumbench import theory
from bsumbench.report import Series
from bsumbench.report.exhibits import Exhibit, thinned
from bsumbench.report.text import method_name
from bsumbench.results import Results
from bsumbench.results.record import Row

from .. import Config, Progress, check_rows, silent
from ..instances.examples import method_labels
from .applications import Applications, Instance

FIRST = 10
"""The iteration at which the fit of a slope starts."""


class Bound(NamedTuple):
    """A claim whose larger side bounds the gap."""

    claim: str
    form: str = "corrected"


@dataclass
class Run:
    instance: Instance
    method: bb.Method
    examined: theory.Examination

    @cached_property
    def labels(self) -> Row:
        return {"problem": self.instance.name} | method_labels(self.method)

    @cached_property
    def checks(self) -> list[Row]:
        return check_rows(self.examined.checks, **self.labels, backend=self.examined.backend)

    @property
    def gap(self) -> np.ndarray:
        """f(x^r) − f* for r = 0, 1, …, as far as it is certified; NaN beyond."""
        return self.examined.gap

    @property
    def last(self) -> int:
        """The last r at which the gap is certified."""
        return int(np.flatnonzero(self.gap > 0).max(initial=0))

    def check(self, claim: str, form: str) -> Row:
        return next(row for row in self.checks if (row["claim"], row["form"]) == (claim, form))

    def verdict(self, claim: str, form: str) -> str:
        return str(self.check(claim, form)["verdict"])

    def slope(self, first: int = FIRST) -> float:
        """Of the gap on log axes, from r = ``first`` to the end of the run."""
        return theory.loglog_slope(self.gap, first, len(self.gap) - 1)

    def curve(self, **changes: Any) -> Series:
        """The gap against r, in the method's look; ``changes`` are to the series' fields."""
        r, key = thinned(self.last + 1), method_key(self.method)
        return replace(Series(method_name(key), r, self.gap[r], method=key), **changes)

    def bound_values(self, bound: Bound) -> np.ndarray:
        """The bound for r = 0, 1, …; NaN if it does not apply."""
        if self.verdict(*bound) == "not-applicable":
            return np.full_like(self.gap, np.nan)
        return self.examined.sides(*bound)[2]

    def bound(self, bound: Bound, label: str = "bound") -> Series:
        """The bound against r, as far as the gap goes."""
        r = thinned(self.last + 1)
        return Series(label, r, self.bound_values(bound)[r], kind="bound", method=method_key(self.method))


class Study(NamedTuple):
    """What makes one figure or table, or else only adds checks to the results."""

    make: Callable[["Bench"], Exhibit | None]
    steps: int
    """About how many runs and other slow steps it takes, which is its share of the progress bar."""


class Bench:
    def __init__(self, config: Config, progress: Progress = silent) -> None:
        self.config, self.iterations = config, config["iterations"]
        self.placement: dict[str, Any] = {
            "device": config["device"],
            "dtype": getattr(torch, config["dtype"]),
        }
        self.options = {"backend": config["backend"], "max_iterations": config["limits"]["iterations"]}
        self.results = Results(claims=theory.statements(), tables={"notation": theory.NOTATION})
        self.applications = Applications(self.placement, self.results.provenance.setdefault("data", {}))
        self._runs: dict[tuple[str, str, int], Run] = {}
        self._progress, self._name = progress, ""
        self._done, self._end, self._total = 0, 1, 1

    def conduct(self, studies: Mapping[str, Study]) -> list[Exhibit]:
        """The exhibits of these studies, in order. Studies share the runs that they have in common."""
        exhibits = []
        self._end, self._total = 0, sum(study.steps for study in studies.values())
        for self._name, study in studies.items():
            self._done, self._end = self._end, self._end + study.steps
            try:
                exhibits.append(study.make(self))
            except ImportError as error:  # an extra is missing
                if len(studies) == 1:
                    raise ValueError(str(error)) from error
                self.note(f"{self._name} is left out: {error}")
        return [exhibit for exhibit in exhibits if exhibit is not None]

    def note(self, text: str) -> None:
        self._progress(text, 0, 0)

    def tick(self, what: str) -> Callable[[int, int], None]:
        """Say that a slow step begins. Call the result with (done, total) to say how far that step is."""
        before = min(self._done, self._end - 1)
        self._done += 1

        def moved(done: int, total: int) -> None:
            self._progress(f"{self._name}: {what}", int(100 * (before + done / total) / self._total), 100)

        moved(0, 1)
        return moved

    def run(self, instance: Instance, method: bb.Method, iterations: int = 0) -> Run:
        """A checked run, by default as long as the config's ``iterations``."""
        key = (instance.name, repr(method), iterations or self.iterations)
        if key not in self._runs:
            moved = self.tick(f"{method_name(method_key(method))} on {instance.name}")
            examined = theory.examine(
                instance.problem, method, key[2], instance.x0, progress=moved, **self.options
            )
            self._runs[key] = Run(instance, method, examined)
            self.results.checks += self._runs[key].checks
        return self._runs[key]

    def generator(self) -> np.random.Generator:
        """A fresh one, so that no study depends on those before it."""
        return np.random.default_rng(self.config["seed"])


def method_key(method: bb.Method) -> str:
    return " ".join(method_labels(method).values()).strip()


def in_turns(instance: Instance, period: int = 2) -> bb.EssentiallyCyclic:
    """The schedule that updates a run of consecutive blocks in each of ``period`` iterations."""
    return bb.EssentiallyCyclic(np.array_split(np.arange(len(instance.problem.blocks)), period))
