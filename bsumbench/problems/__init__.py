"""What is minimised: a smooth part, a penalty, blocks, their constants and a lower bound on f*.

A problem class defines g and its constants, and takes any h. Code asks h what it offers, never for its class:
`h.shrinkage` is the form that the fast paths take, and the general paths need only the prox.
"""

from bsumbench.problems.base import BlockProblem
from bsumbench.problems.classification import L2SVM, Logistic, SparseLogistic
from bsumbench.problems.custom import Problem
from bsumbench.problems.known import Known
from bsumbench.problems.linear import LinearModel
from bsumbench.problems.mimo import MimoUplink
from bsumbench.problems.norms import FermatWeber, SumOfNorms, TwoBlockForm
from bsumbench.problems.point import Block, Point
from bsumbench.problems.quadratic import Quadratic
from bsumbench.problems.regression import GroupLasso, Lasso, LeastSquares

__all__ = [
    "L2SVM",
    "Block",
    "BlockProblem",
    "FermatWeber",
    "GroupLasso",
    "Known",
    "Lasso",
    "LeastSquares",
    "LinearModel",
    "Logistic",
    "MimoUplink",
    "Point",
    "Problem",
    "Quadratic",
    "SparseLogistic",
    "SumOfNorms",
    "TwoBlockForm",
]
