"""From Hydra's config to a job."""

import os
import re
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bsumbench.experiments import without_factory
from bsumbench.jobs.job import Job
from bsumbench.jobs.validation import checked

from .arguments import values
from .mistakes import explain

_NOT_THE_JOBS = ("hydra", "out", "grids", "objective")


def job_of(node: DictConfig, settings: Any) -> Job:
    """The job that a composed config describes. ``settings`` is its node ``hydra``."""
    arguments: Any = OmegaConf.to_container(settings.overrides.task)
    choices = {key: name for key, name in settings.runtime.choices.items() if name and "hydra/" not in key}
    folders = [os.path.abspath(at.path) for at in settings.runtime.config_sources if at.schema == "file"]
    job = Job({}, arguments, values(arguments), choices, folders)
    try:
        config = {str(key): without_factory(resolved(node[key])) for key in node if key not in _NOT_THE_JOBS}
        job.config = checked(config, own_keys=re.findall(r"\$\{(\w+)", str(OmegaConf.to_container(node))))
    except (OmegaConfBaseException, ValueError) as error:
        job.mistake = explain(error)
    return job


def resolved(value: Any) -> Any:
    is_node = OmegaConf.is_config(value)
    return OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if is_node else value
