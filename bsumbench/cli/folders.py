"""Where results go: ``out`` becomes Hydra's own output folder, under any sweeper."""

import copy
import os
import sys
import uuid
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from bsumbench.experiments import escaped
from bsumbench.jobs.execution import conclude
from bsumbench.jobs.job import FAILED, VIOLATED
from bsumbench.results.sweep import JobRecord, job_folders

from .arguments import quoted
from .reading import job_of, resolved


class Folders(Callback):
    """Hydra turns a callback's errors into warnings, so a mistake in ``out`` is left for the job to find."""

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            folder = chosen(config, "run") or _new(config.experiment)
        except OmegaConfBaseException:
            folder = _new("failed")
        config.hydra.run.dir = escaped(str(folder))
        self.created = [path.absolute() for path in (folder, *folder.parents) if not path.exists()]

    def on_run_end(self, config: DictConfig, **kwargs: Any) -> None:
        with suppress(OSError):
            for path in self.created:
                path.rmdir()  # only if the job left it empty
        if kwargs["job_return"].status is JobStatus.FAILED:
            sys.exit(FAILED)  # The job has said why.

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if not is_grid(config.hydra):
            pin(config, chosen(config, "sweep") or _new("sweep"))

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        if config.hydra.mode.name == "MULTIRUN" and is_grid(config.hydra):
            job_return.cfg = job_return.hydra_cfg = None  # The launcher would keep them to the end.

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        if not is_grid(config.hydra):
            conclude(folder := Path(config.hydra.sweep.dir), drawing(config))
            if any(JobRecord.read(job).unexpected for job in job_folders(folder)):
                sys.exit(VIOLATED)


def is_grid(settings: Any) -> bool:
    """Whether Hydra's settings choose the package's own sweeper."""
    return bool(settings.runtime.choices.get("hydra/sweeper") == "basic")


def job_name(_root_: DictConfig) -> str:
    """The resolver ``${bsumbench.job:}``."""
    return job_of(_root_, _root_.hydra).name


def chosen(config: DictConfig, mode: str) -> Path | None:
    """``out``, or else Hydra's own key for the same thing."""
    HydraConfig.instance().set_config(copy.deepcopy(config))
    folder = config.get("out") or config.hydra[mode].dir
    return Path(str(folder)).expanduser() if folder else None


def pin(config: DictConfig, folder: Path) -> None:
    """Fix a sweep's folder, also for the jobs, whose configs the launcher composes anew."""
    config.hydra.sweep.dir = path = escaped(os.path.abspath(folder))
    config.hydra.overrides.hydra.append(f"hydra.sweep.dir={quoted(path)}")


def drawing(config: DictConfig) -> dict[str, Any]:
    """The keys that a sweep's own report follows."""
    return {key: resolved(config.get(key)) for key in ("figures", "style")}


def _new(kind: object) -> Path:
    return Path("outputs", str(kind), f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{uuid.uuid4().hex[:4]}")
