"""Hydra's grid sweeper, such that a sweep resumes and outlives failed jobs and dead workers."""

import hashlib
import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext
from omegaconf import DictConfig

from bsumbench.experiments import escaped
from bsumbench.jobs import terminal
from bsumbench.jobs.dependencies import current, fingerprint, importable
from bsumbench.jobs.execution import claim_report, conclude
from bsumbench.jobs.job import FAILED, OK, VIOLATED
from bsumbench.results.sweep import JobRecord, enrol, write_summary

from . import folders, slurm
from .arguments import quoted
from .planning import Entry, plan

_MOST_SHOWN = 10
_BATCHES = 24  # for each core


@dataclass
class GridConf:
    _target_: str = "hydra_plugins.bsumbench_plugins.Grid"
    max_batch_size: int | None = None
    params: dict[str, str] | None = None


class Grid(Sweeper):
    config: DictConfig
    hydra_context: HydraContext

    def __init__(self, max_batch_size: int | None, params: dict[str, str] | None) -> None:
        self.max_batch_size, self.params = max(max_batch_size or 0, 0), params or {}

    def setup(self, *, hydra_context: HydraContext, task_function: Any, config: DictConfig) -> None:
        self.hydra_context, self.task, self.config = hydra_context, task_function, config
        self.on_slurm = config.hydra.launcher._target_.endswith(".SlurmLauncher")

    def sweep(self, arguments: list[str]) -> None:
        """Run the jobs without a current result. The summary is written even after an interruption."""
        named = [{**self.params, **grid}.items() for grid in self.config.get("grids") or [{}]]
        grids = [[f"{key}={values}" for key, values in items] + arguments for items in named]
        entries = plan(grids, self.config, self.hydra_context.config_loader)
        if self.config.get("objective") is not None:
            terminal.say("warning: a grid ignores objective; it is for a hydra/sweeper that tunes")
        name = hashlib.sha256(" ".join(sorted(entry.job.name for entry in entries)).encode()).hexdigest()[:8]
        self.folder = folder = folders.chosen(self.config, "sweep") or Path("outputs", "sweep", name)
        folders.pin(self.config, folder)
        folder.mkdir(parents=True, exist_ok=True)
        claim_report(folder)
        # A job that died in an earlier attempt may take the process with it again, so it goes last.
        entries.sort(key=lambda entry: self._record(entry).status == "running")
        pending = [entry for entry in entries if self._enter(entry)]
        done = sum(not entry.job.mistake for entry in entries) - len(pending)
        terminal.say(f"{len(entries)} jobs in {folder}: {done} already done, {len(pending)} to run")
        shared = set.intersection(*(set(entry.job.overrides) for entry in entries))
        labels = {e.subdir: " ".join(w for w in e.job.overrides if w not in shared) for e in entries}
        for i, entry in enumerate(pending, 1):
            self.task.labels[entry.subdir] = f"[{i}/{len(pending)}] {labels[entry.subdir] or entry.subdir}"
        size = self.max_batch_size or (slurm.LONGEST_ARRAY if self.on_slurm else len(entries))
        try:
            for first in range(0, len(pending), size):
                self._finish(pending[first : first + size])
        except BaseException:
            write_summary(folder)
            terminal.say("the same command resumes the sweep")
            raise
        self.task.status = self._conclude([(labels[e.subdir] or e.subdir, self._record(e)) for e in entries])

    def _record(self, entry: Entry) -> JobRecord:
        return JobRecord.read(self.folder / entry.subdir)

    def _enter(self, entry: Entry) -> bool:
        """Record the job in its folder, and say whether it has to run."""
        job, folder = entry.job, self.folder / entry.subdir
        with importable(job.config, job.folders):
            if not job.mistake and current(folder, fingerprint(job.config)):
                return False
        enrol(folder, self.folder)
        job.record().write(folder)
        return not job.mistake

    def _finish(self, entries: list[Entry]) -> None:
        """A dying worker takes its whole pool along, so each job that was running is tried alone."""
        while entries:
            cause, alone = self._launch(entries), len(entries) == 1
            states = [(entry, self._record(entry).status) for entry in entries]
            running = [entry for entry, status in states if status == "running"]
            entries = [entry for entry, status in states if status == "pending"]
            if alone or self.on_slurm or not running:
                for entry in running + entries:
                    entry.job.record(cause or "it did not finish").write(self.folder / entry.subdir)
                return
            for entry in running:
                self._finish([entry])

    def _launch(self, entries: list[Entry]) -> str:
        """Hand the jobs to the launcher, which numbers them consecutively. Returns why it stopped early."""
        runs = itertools.groupby(enumerate(entries), lambda at: at[1].numbered and at[1].number - at[0])
        return max(self._submit([entry for _, entry in run]) for _, run in runs)

    def _submit(self, entries: list[Entry]) -> str:
        config = self.config.copy()
        if config.hydra.launcher.get("batch_size") == "auto":
            # A joblib worker sets Hydra up anew for each batch, which takes as long as a small job.
            config.hydra.launcher.batch_size = str(1 + len(entries) // (_BATCHES * (os.cpu_count() or 1)))
        logs = slurm.own_logs(config.hydra.launcher) if self.on_slurm else None
        launcher = Plugins.instance().instantiate_launcher(self.hydra_context, self.task, config)
        batch = [[*e.job.arguments, f"hydra.sweep.subdir={quoted(escaped(e.subdir))}"] for e in entries]
        if logs:
            jobs = [self.folder / entry.subdir for entry in entries]
            return slurm.supervise(lambda: launcher.launch(batch, entries[0].number), logs, jobs)
        try:
            launcher.launch(batch, entries[0].number)
        except Exception as error:
            if self.task.tracebacks:
                raise
            died = type(error).__name__ == "TerminatedWorkerError"
            return "its process died: a crash, or too little memory" if died else terminal.explain(error)
        return ""

    def _conclude(self, records: list[tuple[str, JobRecord]]) -> int:
        failed = [f"failed: {label}: {record.failure}" for label, record in records if record.failure]
        for line in failed[:_MOST_SHOWN]:
            terminal.say(line)
        conclude(self.folder, folders.drawing(self.config))
        violated = sum(record.unexpected > 0 for _, record in records)
        ok = len(records) - len(failed)
        print(f"{ok} jobs ok, {len(failed)} failed; {violated} with an unexpected violation.")
        return FAILED if failed else VIOLATED if violated else OK
