"""Structured configs: the type and range of each experiment's keys, whose values are in ``conf/``.

A key of type ``Any`` is checked by the code that takes it: a class, a file reader or a verb.
"""

import math
import re
import sys
from dataclasses import dataclass, fields, make_dataclass
from typing import Annotated, Any, NamedTuple

from bsumbench import data


class Range(NamedTuple):
    least: float
    most: float = sys.float_info.max
    strict: bool = False

    def unmet(self, value: float) -> str:
        """What the value must be, if it is not."""
        if self.strict:
            return "" if self.least < value < self.most else f"between {self.least} and {self.most}"
        if value > self.most:
            return f"at most {self.most}"
        return "" if value >= self.least else f"at least {self.least}"


class Form(NamedTuple):
    pattern: str
    wanted: str

    def unmet(self, value: str) -> str:
        return "" if re.fullmatch(self.pattern, value) else self.wanted


Count = Annotated[int, Range(1)]
Iterations = Annotated[int, Range(0)]
Share = Annotated[float, Range(0, 1, strict=True)]
Seconds = Annotated[float, Range(0, math.inf)]


@dataclass(kw_only=True)
class Limits:
    iterations: Iterations


@dataclass(kw_only=True)
class Common:
    experiment: str
    seed: Annotated[int, Range(0, 2**63 - 1)]
    device: Annotated[str, Form(r"cpu|cuda(:\d+)?", "cpu, cuda or cuda:N")]
    dtype: Annotated[str, Form("float64|float32", "float64 or float32")]
    backend: Annotated[str, Form("auto|tensor", "auto or tensor")]
    threads: Annotated[int, Range(1, 1024)]
    deterministic: bool | None = None
    figures: bool | None = None
    style: Any = None
    limits: Limits


def _left_to(reader: type, base: type) -> Any:
    """The base with the fields of one of the reader's classes, which checks them itself."""
    keys = [(field.name, Any, None) for field in fields(reader) if field.name != "limits"]
    return make_dataclass(reader.__name__, keys, bases=(base,), kw_only=True)


Reading: Any = _left_to(data.Options, Common)
ReadingLimits: Any = _left_to(data.Limits, Limits)


@dataclass(kw_only=True)
class Synthetic:
    rows: Count
    columns: Count
    rank: int | None = None
    condition: Annotated[float, Range(1)]
    support: Annotated[float, Range(0, 1)]
    noise: Annotated[float, Range(0)]
    users: Annotated[int | None, Range(1)] = None
    antennas: Count
    complex: bool


@dataclass(kw_only=True)
class Instance(Reading):
    data: str
    standardise: bool
    limits: ReadingLimits
    synthetic: Synthetic
    problem: Any
    penalty: Any = None
    x0: Any = None
    tol: float
    positive: Any = None


@dataclass(kw_only=True)
class Solve(Instance):
    max_iterations: int | None = None
    cache_bytes: int | None = None


@dataclass(kw_only=True)
class Run(Solve):
    method: Any
    rule: Any
    surrogate: Any
    iterations: Iterations
    tol: Share
    iterates: str | None = None
    iterates_options: Any = None
    precision: float | None = None
    conjectures: Any = None


@dataclass(kw_only=True)
class Compare(Instance):
    contestants: Any
    rule: Any
    surrogate: Any
    seconds: float | None
    iterations: int | None = None
    repeats: Count


@dataclass(kw_only=True)
class Table1(Common):
    hard_iterations: Annotated[int, Range(100)]
    iterations: Annotated[int, Range(20)]


@dataclass(kw_only=True)
class Paper(Table1):
    figure: str | None = None
    repeats: Count


@dataclass(kw_only=True)
class Search(Common):
    claim: str
    form: str
    conjectures: Any = None
    rounds: Annotated[int | None, Range(1, 10**6)] = None
    batch: Annotated[int, Range(1, 10**4)]
    blocks: Annotated[int, Range(1, 32)]
    iterations: Annotated[int, Range(2, 10**5)]
    method: Any = None
    rule: Any = None
    surrogate: Any = None
    penalty: Any = None


@dataclass(kw_only=True)
class Soundness(Common):
    instances: Count
    iterations: Iterations
    only: str | None = None
    penalty: Any = None


@dataclass(kw_only=True)
class WorstCase(Common):
    method: Any
    rule: Any
    surrogate: Any
    blocks: int
    iterations: Count
    nonsmooth: bool
    radius: str


@dataclass(kw_only=True)
class Peers(Common):
    data_folder: str | None = None
    workloads: list
    more_workloads: list
    peers: list
    gap: Annotated[float, Range(1e-12, 0.1)]
    repeats: Count
    patience: Seconds
    method_seconds: Seconds


@dataclass(kw_only=True)
class Scaling(Common):
    dense: list
    sparse: list
    fraction: Share


@dataclass(kw_only=True)
class Rerun(Common):
    rtol: Annotated[float, Range(0, math.inf)]
    trust: bool


SCHEMAS: dict[str, type[Common]] = {
    "compare": Compare,
    "errata": Common,
    "paper": Paper,
    "peers": Peers,
    "report": Common,
    "rerun": Rerun,
    "run": Run,
    "scaling": Scaling,
    "search": Search,
    "solve": Solve,
    "soundness": Soundness,
    "table1": Table1,
    "worst_case": WorstCase,
}
