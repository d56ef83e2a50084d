"""The paper's algorithms, in PyTorch. A method is a surrogate and a rule.

This code is the definition, to which the kernels are held iterate by iterate. A method yields iterates
without end; stopping and recording belong to its consumers. Working sets, restarts and extrapolation belong
to `solver`.
"""

from bsumbench.methods.bsum import BCGD, BCM, BCPG, BSUM, IRLS, SUM, Method
from bsumbench.methods.rules import (
    EssentiallyCyclic,
    GaussSeidel,
    GaussSouthwell,
    GreedyRule,
    MaxImprovement,
    Randomized,
    RandomPermutation,
    Rule,
)
from bsumbench.methods.surrogates import CompositeBound, Constants, Exact, ProxLinear, Reweighted, Surrogate
from bsumbench.methods.two_block import Accelerated, TwoBlock

__all__ = [
    "BCGD",
    "BCM",
    "BCPG",
    "BSUM",
    "IRLS",
    "SUM",
    "Accelerated",
    "CompositeBound",
    "Constants",
    "EssentiallyCyclic",
    "Exact",
    "GaussSeidel",
    "GaussSouthwell",
    "GreedyRule",
    "MaxImprovement",
    "Method",
    "ProxLinear",
    "RandomPermutation",
    "Randomized",
    "Reweighted",
    "Rule",
    "Surrogate",
    "TwoBlock",
]
