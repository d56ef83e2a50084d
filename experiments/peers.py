"""`solve` against the specialised solvers: the time to a certified gap, and the gap against time."""

import math
import os
import time
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import bsumbench as bb
from bsumbench.race.contestants import Budgeted, Fit, Tuned
from bsumbench.race.course import Course, Goal, Ruling
from bsumbench.race.exhibits import gaps
from bsumbench.race.heat import Heat, heat, warm_up
from bsumbench.race.lane import Lane, Rules
from bsumbench.race.looks import looks
from bsumbench.race.model import NotTaken, model_of
from bsumbench.race.peers import PEERS
from bsumbench.race.standings import Event
from bsumbench.report import Figure, Table, attach
from bsumbench.results import Results, digest

from . import Config, Progress
from .instances.tasks import Task
from .instances.workloads import Workload

METHODS = {"BCM": bb.BCM(), "BCPG": bb.BCPG()}

OUTRUN = 2.5
"""A peer is given up once it has taken so many times as long as the best one needs."""


class Refereed(Course):
    """A point's value is its own relative duality gap, by the task's arithmetic."""

    def __init__(self, task: Task, gap: float) -> None:
        self.task, problem = task, task.problem()
        super().__init__(problem, problem.start(), gap)

    def certify(self, tol: float) -> Goal:
        return Goal(lower_bound=0.0, gap=tol, start_value=1.0, best_value=0.0)

    def rule(self, x: Any) -> Ruling:
        return self.rule_on_value(self.task.gap(np.asarray(x)))


def run(config: Config, progress: Progress) -> Results:
    _validate(config)
    folder = _data_folder(config)
    workloads = [Workload.parse(text) for text in config["workloads"]]
    peers = [name for name in PEERS if name in config["peers"] and PEERS[name].installed]
    rows, times, events, data = [], [], {}, {}
    notes = [{"What": name, "Note": "not installed"} for name in config["peers"] if name not in peers]
    for done, workload in enumerate(workloads):
        progress(str(workload), done, len(workloads))
        if (arrays := workload.read(folder, config["seed"])) is None:
            notes.append({"What": str(workload), "Note": "its file is not in data_folder or BSUMBENCH_DATA"})
            continue
        task, data[workload.data] = workload.task(*arrays), {"sha256": digest(*arrays)}
        course = Refereed(task, config["gap"])
        heats, best = _race(course, peers, config)
        rows.append(_row(workload, task, heats, best))
        times.append({"Workload": str(workload)} | {name: _milliseconds(name, heats, best) for name in peers})
        curves = {name: [one] for name, one in (heats | _method_heats(course, config)).items()}
        events[str(workload)] = Event(course.goal, curves)
        notes += [
            {"What": f"{name} on {workload}", "Note": one.reason}
            for name, one in heats.items()
            if one.status not in ("reached", "stopped")
        ]
    if not rows:
        raise ValueError(
            "no workload can run: name a synthetic one, or set data_folder to the data sets' folder"
        )
    return _results(rows, times, events, notes, peers, config, data)


def _validate(config: Config) -> None:
    if unknown := [name for name in config["peers"] if name not in list(PEERS)]:
        raise ValueError(f"peers holds {unknown[0]!r}; the peers are {', '.join(PEERS)}")
    if (config["device"], config["dtype"], config["threads"]) != ("cpu", "float64", 1):
        raise ValueError("the comparison needs device=cpu, dtype=float64 and threads=1")


def _data_folder(config: Config) -> Path | None:
    if not (name := config["data_folder"] or os.environ.get("BSUMBENCH_DATA")):
        return None
    if not (folder := Path(str(name)).expanduser()).is_dir():
        raise ValueError(f"data_folder, or BSUMBENCH_DATA, names {str(name)!r}, which is not a folder")
    return folder


def _race(course: Refereed, peers: list[str], config: Config) -> tuple[dict[str, Heat], dict[str, float]]:
    """Each solver's way to the gap, and the least time of those that get there, over interleaved repeats.

    The clock is processor time, which other work on the machine disturbs less than it does the wall clock.
    """
    rules, gap, task = Rules(clock=time.process_time), config["gap"], course.task
    entrants = {"solve": Tuned(partial(_from_arrays, task), warm_at=gap)}
    for name in peers:
        if _takes(name, course):
            entrants[name] = Tuned(PEERS[name].set_up)
    heats, best = {}, dict[str, float]()
    for name, entrant in entrants.items():
        record = min((seconds for other, seconds in best.items() if other != "solve"), default=math.inf)
        patience = math.inf if name == "solve" else max(min(config["patience"], OUTRUN * record), 1e-9)
        warm_up(entrant, course, rules)
        heats[name] = heat(entrant, course, replace(rules, seconds=patience))
        if name != "solve" and heats[name].status == "reached":
            best[name] = heats[name].seconds[-1]
    # solve is timed with the gap as its tolerance, even where a looser one happens to reach it.
    finals = {
        name: entrants[name].sufficient or gap for name in best if best[name] < OUTRUN * min(best.values())
    }
    for name, tolerance in [("solve", gap), *[("solve", gap), *finals.items()] * (config["repeats"] - 1)]:
        if (again := heat(Tuned(entrants[name].set_up, [tolerance]), course, rules)).status == "reached":
            best[name] = min(best.get(name, math.inf), again.seconds[-1])
    return heats, best


def _from_arrays(task: Task, lane: Lane) -> Fit:
    """`solve`, with the problem's construction on the clock. Like a peer, it reads the lane's copy of A."""
    own = replace(task, A=model_of(lane.problem, lane.course.start).A)
    return lambda _, tolerance: (bb.solve(own.problem(), tolerance).x, math.nan)


def _takes(name: str, course: Refereed) -> bool:
    if name == "scikit-learn" and course.task.kind != "lasso":  # It would be liblinear over again.
        return False
    try:
        PEERS[name].fitting(model_of(course.problem, course.start))
    except NotTaken:
        return False
    except Exception:  # Its heat will give the reason.
        pass
    return True


def _method_heats(course: Refereed, config: Config) -> dict[str, Heat]:
    def afresh(method: bb.Method, _: object, iterations: int) -> Any:
        return bb.run(course.task.problem(), method, iterations).x

    heats, rules = {}, Rules(config["method_seconds"] / 2, clock=time.process_time)
    for name, method in METHODS.items() if config["method_seconds"] else ():
        warm_up(entrant := Budgeted(partial(afresh, method), growth=2), course, rules)
        heats[name] = heat(entrant, course, rules)
    return heats


def _milliseconds(name: str, heats: dict[str, Heat], best: dict[str, float]) -> float | str | None:
    if name in best:
        return 1e3 * best[name]
    if name not in heats:
        return None
    return (
        f"> {1e3 * heats[name].seconds[-1]:.0f}" if heats[name].status in ("reached", "stopped") else "fails"
    )


def _row(workload: Workload, task: Task, heats: dict[str, Heat], best: dict[str, float]) -> dict[str, Any]:
    fastest = min((name for name in best if name != "solve"), key=best.__getitem__, default=None)
    return {
        "Workload": str(workload),
        "Shape": "×".join(map(str, task.A.shape)),
        "solve": _milliseconds("solve", heats, best),
        "Fastest peer": fastest,
        "Its time": None if fastest is None else 1e3 * best[fastest],
        "Ratio": None if fastest is None else best[fastest] / max(best.get("solve", math.inf), 1e-9),
    }


def _results(
    rows: list[dict],
    times: list[dict],
    events: dict[str, Event],
    notes: list[dict],
    peers: list[str],
    config: Config,
    data: dict,
) -> Results:
    caption = (
        f"Milliseconds of one thread from arrays to a relative gap of {config['gap']:g}, the least of "
        f"{config['repeats']} runs. Each peer runs at the loosest of its tolerances that gets there. "
        "Ratio is the fastest peer's time over that of solve."
    )
    exhibits: list[Table | Figure] = [Table("timing_peers", "Time to a certified optimum", caption, rows)]
    if ratios := [row["Ratio"] for row in rows if row["Ratio"] is not None]:
        mean = geometric_mean(ratios) if min(ratios) > 0 else 0.0
        overall = {
            "Workloads": len(ratios),
            "Geometric mean": mean,
            "Least": min(ratios),
            "Greatest": max(ratios),
        }
        exhibits.append(Table("timing_ratio", "How many times as fast as the fastest peer", "", [overall]))
    if peers:
        caption = "Milliseconds. > marks where a peer was given up, and – a problem that it does not take."
        exhibits.append(Table("timing_each_peer", "The time of each peer", caption, times))
    packages = sorted({PEERS[name].module.replace("sklearn", "scikit-learn") for name in peers})
    notes = notes + [{"What": package, "Note": f"version {version(package)}"} for package in packages]
    if notes:
        exhibits.append(Table("timing_notes", "Peers and omissions", "", notes))
    caption = (
        "Every point is a run of its own, from arrays to answer. BCM and BCPG use the Gauss-Seidel rule."
    )
    field = looks({name: name for name in ("solve", *peers)} | METHODS)
    panels = [replace(one, y_label="relative duality gap") for one in gaps(events, field, "seconds").panels]
    exhibits.append(Figure("timing_gaps", "How soon is the gap closed?", caption, panels))
    return attach(Results(provenance={"data": data}), *exhibits)
