"""The function that Hydra calls for each job, wherever the launcher puts it."""

import math
import os
import signal
import time
import traceback
import warnings
from contextlib import chdir
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from bsumbench.experiments import silent
from bsumbench.jobs import execution, stored, terminal
from bsumbench.jobs.dependencies import current, fingerprint, importable
from bsumbench.jobs.job import INTERRUPTED, OK, STORED, VIOLATED, Job
from bsumbench.results import Results
from bsumbench.results.sweep import enrol

from .folders import is_grid
from .mistakes import explain
from .reading import job_of


class JobError(ValueError):
    """Why a job failed, as text: a user's own exception might not reach the main process."""


@dataclass
class Task:
    """``start`` is the folder and ``parent`` the process of the command; ``status`` is its exit status."""

    start: Path
    parent: int
    tracebacks: bool
    status: int = OK
    labels: dict[str, str] = field(default_factory=dict)
    """How messages name the jobs of a grid, by their folders."""

    def __call__(self, node: DictConfig) -> float | None:
        settings = HydraConfig.get()
        with chdir(self.start):
            job = job_of(node, settings)
            if settings.mode is RunMode.MULTIRUN:
                results = self._in_sweep(job, settings)
                return None if is_grid(settings) else _measure(results, node.get("objective"))
            try:
                node.get("out")
                self.status = _alone(job, Path(settings.run.dir), bool(settings.job.chdir))
            except KeyboardInterrupt:  # Hydra would skip the callback that removes an empty folder.
                terminal.say("interrupted")
                self.status = INTERRUPTED
            except Exception as error:
                terminal.say(f"error: {self._explained(error)}")
                raise
        return None

    def _in_sweep(self, job: Job, settings: Any) -> Results:
        """Run the job unless it is done, and record the outcome in its folder."""
        if os.getpid() != self.parent:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the parent ends its workers.
        folder, record, started = Path(settings.runtime.output_dir), job.record(), time.perf_counter()
        label = self.labels.get(str(settings.sweep.subdir)) or " ".join(job.overrides)
        results = None
        try:
            with importable(job.config, job.folders), warnings.catch_warnings():
                warnings.showwarning = lambda text, *_, **__: terminal.say(f"warning: {label}: {text}")
                if done := current(folder, expected := fingerprint(job.config)):
                    return done
                enrol(folder, Path(settings.sweep.dir).absolute())
                replace(record, status="running").write(folder)
                results = execution.run(job, folder, silent, settings.job.chdir, expected)
            record.reason, record.unexpected = results.failure, len(results.unexpected)
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and "submitit" in settings.launcher._target_:
                raise  # This is how submitit leaves a job that Slurm will start again.
            record.reason = self._explained(error)
        record.status, record.seconds = "failed" if record.reason else "ok", time.perf_counter() - started
        record.write(folder)
        terminal.say(f"{label}: {record.status}")
        if results is None or (results.failure and is_grid(settings)):
            raise JobError(record.reason)
        return results

    def _explained(self, error: BaseException) -> str:
        if self.tracebacks:
            traceback.print_exception(error)
        return explain(error)


def _alone(job: Job, folder: Path, inside: bool) -> int:
    if job.config.get("experiment") in STORED:
        return stored.revisit(folder, job)
    with importable(job.config, job.folders), terminal.progress() as progress:
        results = execution.run(job, folder, progress, inside)
    terminal.show(results, folder, written=["report.html", "results.json", *results.files])
    if results.failure and not results.unexpected:
        raise JobError(results.failure)
    return VIOLATED if results.unexpected else OK


def _measure(results: Results, objective: str | None) -> float:
    """Infinite if the run diverged or never got there, so that a tuner looks elsewhere."""
    numbers = {key: value for key, value in results.summary.items() if not isinstance(value, str)}
    if objective is not None and objective not in numbers and not results.failure:
        raise JobError(f"objective must be one of {', '.join(numbers)}, not {objective!r}")
    value = numbers.get(objective or ("iterations_to_tol" if "iterations_to_tol" in numbers else "value"))
    try:
        return math.inf if results.failure or value is None or math.isnan(value) else float(value)
    except TypeError:  # a batch
        return math.inf
