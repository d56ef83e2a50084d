"""How the time and the memory of `solve` grow with the job, and how long its first call takes."""

import subprocess
import sys
import time
import tracemalloc
from typing import Any

import numpy as np

import bsumbench as bb
from bsumbench.report import Table, attach
from bsumbench.results import Results

from . import Config, Progress
from .instances.tasks import Task
from .instances.workloads import correlated, scattered

GAP, MEGABYTE, FIRST_CALLS = 1e-6, 2**20, 3

FIRST_CALL = """
import time, torch
start = time.process_time()
import bsumbench as bb
bb.solve(bb.Lasso([[2, 0], [0, 1], [1, 1]], [4, 1, 3], 1.8))
print(time.process_time() - start)
"""


def run(config: Config, progress: Progress) -> Results:
    jobs = [(key, _shape(key, shape)) for key in ("dense", "sparse") for shape in config[key]]
    rows = []
    for done, (storage, shape) in enumerate(jobs):
        progress(f"{storage} {shape[0]}×{shape[1]}", done, len(jobs))
        A, b = (correlated if storage == "dense" else scattered)(*shape, config["seed"])
        for kind, target in (("lasso", b), ("logistic", np.where(b > 0, 1.0, -1.0))):
            rows.append(_measure(Task.at_fraction(kind, A, target, config["fraction"])))
    caption = (
        f"solve to a gap of {GAP:g} at λ = {config['fraction']:g}·λ_max. Peak is what it allocates "
        "beyond the data, Gram cache included."
    )
    first = [{"Seconds": min(_first_call() for _ in range(FIRST_CALLS))}]
    return attach(
        Results(),
        Table("timing_scaling", "Time and memory against size", caption, rows),
        Table(
            "timing_first_call",
            "First call in a new process",
            "With a warm cache, after import torch.",
            first,
        ),
    )


def _shape(key: str, shape: Any) -> tuple[int, int]:
    if not (isinstance(shape, list) and len(shape) == 2 and all(type(n) is int and n > 1 for n in shape)):
        raise ValueError(f"{key} must be a list of [rows, columns], but holds {shape!r}")
    return shape[0], shape[1]


def _measure(task: Task) -> dict[str, Any]:
    def solved() -> np.ndarray:
        return bb.solve(task.problem(), GAP).x.numpy()

    A = task.A
    dense = isinstance(A, np.ndarray)
    size = A.nbytes if dense else A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
    x = solved()  # compiles whatever this size needs
    start = time.process_time()
    solved()
    seconds = time.process_time() - start
    tracemalloc.start()
    try:
        solved()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return {
        "Problem": task.kind,
        "Data": f"{'dense' if dense else 'sparse'} {A.shape[0]}×{A.shape[1]}",
        "Data, MiB": size / MEGABYTE,
        "Support": int(np.count_nonzero(x)),
        "Gap": task.gap(x),
        "Seconds": seconds,
        "Peak, MiB": peak / MEGABYTE,
        "Peak/data": peak / size,
    }


def _first_call() -> float:
    return float(subprocess.run([sys.executable, "-c", FIRST_CALL], capture_output=True, check=True).stdout)
