"""Proximal Newton steps on a working set, for a loss or a quadratic with ℓ₁, ridge, norms and a box.

The support and the blocks nearest to joining it form the set. The quadratic `model` is minimised there, in
single precision if it is large. A dual point, verified in float64 on all the data, gives the lower bound.
"""
