"""Exact worst cases: a method run on symbols, its program, a proof, and a function that attains it.

`symbolic` runs the method, `program` and `cases` state the semidefinite programs, and `sdp` solves them.
`proof` rounds the multipliers to fractions, and `replay` puts functions through the samples, which are in the
class whatever the solver's error.

Under the radius "start", the results of exact steps are left out of the Gram matrices, and their inner
products are free. With them in, the supremum lies at infinity, the solver loses digits, and rounding proves
nothing.
"""

from bsumbench.worst_cases.api import WorstCase, worst_case
from bsumbench.worst_cases.interpolant import Interpolant
from bsumbench.worst_cases.max_affine import MaxAffine
from bsumbench.worst_cases.proof import Certificate
from bsumbench.worst_cases.storage import load

__all__ = ["Certificate", "Interpolant", "MaxAffine", "WorstCase", "load", "worst_case"]
