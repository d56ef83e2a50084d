"""Numbers with error bars, so that a claim is written as in the paper and rounding is carried along."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from torch import Tensor

TINY = float(np.finfo(np.float64).tiny)
"""Products below this underflow, and so do the squares inside a norm below its square root."""


def host(value: Tensor | np.ndarray | float) -> np.ndarray:
    return value.detach().cpu().numpy() if isinstance(value, Tensor) else np.asarray(value)


@dataclass(frozen=True)
class Interval:
    """A computed value `mid`, and bounds on the true one.

    A series has shape (iterations + 1, B), indexed by r, and is NaN where it is not defined. A constant has
    shape (B,).
    """

    lo: np.ndarray
    mid: np.ndarray
    hi: np.ndarray

    @staticmethod
    def around(value: Tensor | np.ndarray | float, error: Tensor | np.ndarray | float = 0.0) -> "Interval":
        mid, slack = np.broadcast_arrays(host(value), host(error) + TINY**0.5)
        return Interval(mid - slack, mid, mid + slack)

    @staticmethod
    def of(value: Any) -> "Interval":
        return value if isinstance(value, Interval) else Interval.around(value)

    @staticmethod
    def concatenate(parts: Iterable["Interval"]) -> "Interval":
        return Interval(
            *map(np.concatenate, zip(*((part.lo, part.mid, part.hi) for part in parts), strict=True))
        )

    def apply(self, increasing: Callable[[np.ndarray], np.ndarray]) -> "Interval":
        return Interval(increasing(self.lo), increasing(self.mid), increasing(self.hi))

    def positive(self) -> "Interval":
        """(·)₊."""
        return self.apply(lambda values: np.maximum(values, 0))

    def __getitem__(self, index: Any) -> "Interval":
        return self.apply(lambda values: values[index])

    def ahead(self, steps: int) -> "Interval":
        """The series whose entry r is this one's entry r + steps."""

        def shift(values: np.ndarray) -> np.ndarray:
            source = np.arange(len(values)) + steps
            inside = (source >= 0) & (source < len(values))
            return np.where(inside[:, None], values[source.clip(0, len(values) - 1)], np.nan)

        return self.apply(shift)

    def total(self, steps: int) -> "Interval":
        """The sum of entries r … r + steps − 1, added pairwise: a running sum would lose small ones."""
        if steps == 1:
            return self
        half = self.total(steps // 2)
        even = half + half.ahead(steps // 2)
        return even + self.ahead(steps - 1) if steps % 2 else even

    def __add__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        return Interval(self.lo + other.lo, self.mid + other.mid, self.hi + other.hi)

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.mid, -self.lo)

    def __sub__(self, other: Any) -> "Interval":
        return self + -Interval.of(other)

    def __rsub__(self, other: Any) -> "Interval":
        return -self + other

    def __mul__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        corners = [a * b for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
        lo, hi = reduce(np.minimum, corners), reduce(np.maximum, corners)
        return Interval(lo - TINY, self.mid * other.mid, hi + TINY)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Interval":
        """A divisor within rounding of zero is taken to have the sign that was computed."""
        other = Interval.of(other)
        sign, size = np.where(other.mid < 0, -1.0, 1.0), abs(other)
        small, large = sign / size.hi, sign / size.lo
        return self * Interval(np.minimum(small, large), sign / size.mid, np.maximum(small, large))

    def __rtruediv__(self, other: Any) -> "Interval":
        return Interval.of(other) / self

    def __abs__(self) -> "Interval":
        return Interval(
            np.maximum(np.maximum(self.lo, -self.hi), 0), np.abs(self.mid), np.maximum(self.hi, -self.lo)
        )

    def __pow__(self, exponent: Any) -> "Interval":
        """Unless the exponent is one whole number, the base cannot truly be negative."""
        if isinstance(exponent, Interval):
            return (exponent * self.log()).exp()
        exponent = host(exponent).astype(float)
        whole = exponent.ndim == 0 and exponent % 1 == 0
        if whole and exponent < 0:
            return 1 / self**-exponent
        base = self.positive() if not whole else self if exponent % 2 else abs(self)
        ends = base.lo**exponent, base.hi**exponent
        return Interval(np.minimum(*ends), base.mid**exponent, np.maximum(*ends) + TINY)

    def __rpow__(self, base: Any) -> "Interval":
        return Interval.of(base) ** self

    def __float__(self) -> float:
        raise TypeError("a symbol carries error bars, so it is no float; use np.sqrt, np.log and np.exp")

    def sqrt(self) -> "Interval":
        return self**0.5

    def log(self) -> "Interval":
        return self.positive().apply(np.log)

    def exp(self) -> "Interval":
        return self.apply(np.exp)

    def __le__(self, other: Any) -> "Inequality":
        return Inequality(self, Interval.of(other))

    def __ge__(self, other: Any) -> "Inequality":
        return Inequality(Interval.of(other), self)

    __lt__, __gt__ = __le__, __ge__  # rounding cannot tell them apart

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """So that array * interval and np.sqrt(interval) come here."""
        if method != "__call__" or options or ufunc.__name__ not in _UFUNCS:
            return NotImplemented
        return _UFUNCS[ufunc.__name__](Interval.of(inputs[0]), *inputs[1:])


def maximum(*values: Any) -> Interval:
    parts = [Interval.of(value) for value in values]
    return Interval(*(reduce(np.maximum, [getattr(p, end) for p in parts]) for end in ("lo", "mid", "hi")))


def minimum(*values: Any) -> Interval:
    return -maximum(*(-Interval.of(value) for value in values))


_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": abs,
    "square": lambda a: a**2,
    "sqrt": Interval.sqrt,
    "log": Interval.log,
    "exp": Interval.exp,
    "maximum": maximum,
    "minimum": minimum,
    **dict.fromkeys(["less", "less_equal"], operator.le),
    **dict.fromkeys(["greater", "greater_equal"], operator.ge),
}

Witness = Callable[[int, int], dict[str, Any]]
"""Given a sample and a run, the points of that sample."""


@dataclass(frozen=True)
class Inequality:
    """small ≤ large, at every r ≥ 1 or, if it has a witness, at every sample."""

    small: Interval
    large: Interval
    failure: str = ""
    """What it means if this fails, where the claim has several parts."""
    witness: Witness | None = None
    signed: bool = False
    """Whether a larger side that is not positive is evidence too."""

    def __bool__(self) -> bool:
        raise TypeError(
            "a comparison of symbols is neither true nor false yet: return a list for a chain or `and`, "
            "use np.maximum and np.minimum for max and min, and (a <= b).where(t.r >= 2) for `if`"
        )

    @property
    def fails(self) -> np.ndarray:
        """Where it is false beyond rounding."""
        return self.small.lo > self.large.hi

    @property
    def ratio(self) -> np.ndarray:
        return np.where(self.large.mid > 0, np.maximum(self.small.mid, 0) / self.large.mid, np.inf)

    @property
    def worst(self) -> np.ndarray:
        """In each run that fails, true at the place with the largest ratio."""
        fails = self.fails
        return fails & (np.arange(len(fails))[:, None] == np.where(fails, self.ratio, -1).argmax(0))

    def otherwise(self, failure: str, witness: Witness | None = None) -> "Inequality":
        return replace(self, failure=failure, witness=witness)

    def where(self, mask: np.ndarray) -> "Inequality":
        return replace(self, small=self.small + np.where(mask, 0.0, np.nan))
