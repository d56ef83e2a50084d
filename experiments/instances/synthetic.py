"""Seeded random arrays for each kind of problem, from the config's ``synthetic`` keys."""

import math

import numpy as np

from bsumbench.data import Limits

from .. import Config


def arrays(names: tuple[str, ...], shape: Config, seed: int, limits: Limits) -> dict[str, np.ndarray]:
    """Values for the constructor arguments ``names``, such as ("A", "y")."""
    generator = np.random.default_rng(seed)
    if names == ("channels",):
        limits.require_shape((shape["users"], shape["antennas"], shape["antennas"]))
        return {"channels": channels(shape, generator)}
    rows, columns = shape["rows"], shape["columns"]
    limits.require_shape((max(rows, columns) if "Q" in names else rows, columns))
    A = _matrix(shape, generator)
    x: np.ndarray = generator.standard_normal(size=(columns,))
    x[generator.permutation(columns)[math.ceil(shape["support"] * columns) :]] = 0
    b = A @ x + shape["noise"] * generator.standard_normal(rows)
    if "Q" in names:
        return {"Q": A.T @ A, "c": -A.T @ b}
    # Labels follow the logistic model, so that the classes overlap.
    y = np.where(b + generator.logistic(size=rows) > 0, 1.0, -1.0)
    made = {"A": A, "As": A, "points": A, "b": b, "bs": -b, "y": y}
    return {name: made[name] for name in names}


def _matrix(shape: Config, generator: np.random.Generator) -> np.ndarray:
    """Random singular vectors, singular values in geometric progression, and entries of mean square 1."""
    rows, columns = shape["rows"], shape["columns"]
    rank = _rank(shape, min(rows, columns))
    U, V = (np.linalg.qr(generator.standard_normal((size, rank)))[0] for size in (rows, columns))
    spectrum = np.geomspace(1, 1 / shape["condition"], rank)
    return (U * spectrum) @ V.T * (math.sqrt(rows * columns) / np.linalg.norm(spectrum))


def channels(shape: Config, generator: np.random.Generator) -> np.ndarray:
    """Rayleigh fading, cut to the given rank."""
    real, imaginary = generator.standard_normal((2, shape["users"], shape["antennas"], shape["antennas"]))
    U, spectrum, Vh = np.linalg.svd((real + 1j * imaginary) / math.sqrt(2) if shape["complex"] else real)
    spectrum[:, _rank(shape, shape["antennas"]) :] = 0
    return (U * spectrum[:, None]) @ Vh


def _rank(shape: Config, full: int) -> int:
    rank = full if shape["rank"] is None else shape["rank"]
    if not 1 <= rank <= full:
        raise ValueError(f"synthetic.rank must be a whole number from 1 to {full}, not {rank!r}")
    return rank
