"""The jobs of a grid, known before any of them runs: their folders, and the mistakes in their configs."""

import copy
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import ConfigCompositionException, MissingConfigException
from omegaconf import DictConfig, OmegaConf

from bsumbench.jobs.job import STORED, Job

from . import arguments
from .mistakes import explain
from .reading import job_of


class Entry(NamedTuple):
    """``numbered`` says that the job looks at Hydra's settings, and so perhaps at its own number."""

    job: Job
    subdir: str
    number: int
    numbered: bool = False


def plan(grids: list[list[str]], master: DictConfig, loader: ConfigLoader) -> list[Entry]:
    """The distinct jobs. A mistake in some of them fails those; one in all stops the sweep."""
    entries: dict[str, Entry] = {}
    templates: dict[tuple[str, ...], DictConfig] = {}
    errors: list[Exception] = []
    for number, (words, values) in enumerate(job for grid in grids for job in _expand(grid, loader)):
        # Composing takes 20 times as long as copying, so jobs that differ only in values share the work.
        shape = tuple(word.partition("=")[0] if word in values else word for word in words)
        try:
            config = templates.get(shape) or loader.load_sweep_config(master, words)
        except ConfigCompositionException as error:
            if isinstance(error, MissingConfigException):
                raise
            errors.append(error)
            job = Job({}, words, arguments.values(words), mistake=explain(error))
            entry = Entry(job, job.name, number)
        else:
            if not (entry := _entry(config, words, values, number)).numbered:
                templates[shape] = config
        if entries.setdefault(entry.subdir, entry).job.name != entry.job.name:
            raise ValueError(f"hydra.sweep.subdir gives different jobs the same folder, {entry.subdir!r}")
    if all(entry.job.mistake for entry in entries.values()):
        reason = next((entry.job.mistake for entry in entries.values()), "the sweep has no jobs")
        raise errors[0] if errors else ValueError(reason)
    return list(entries.values())


def _expand(grid: list[str], loader: ConfigLoader) -> Iterator[tuple[list[str], list[str]]]:
    """Each job's overrides, and its swept plain values. Of two overrides of one key, the later counts."""
    parsed = OverridesParser.create(config_loader=loader).parse_overrides(grid)
    axes, plain = [], []
    for key, override in {item.get_key_element().lstrip("+~"): item for item in parsed}.items():
        if not override.is_sweep_override():
            whole = f"{override.get_key_element()}={override.get_value_element_as_str()}"
            axes.append([str(override.input_line) if override.is_delete() else whole])
        elif key == "out":
            raise ValueError("out is the same for all jobs of a sweep, and takes one value")
        elif not override.is_discrete_sweep():
            raise ValueError(f"{override.input_line} is no list of values; it needs another hydra/sweeper")
        else:
            axes.append([f"{override.get_key_element()}={text}" for text in override.sweep_string_iterator()])
            if not loader.get_group_options(override.key_or_group) and "{" not in "".join(axes[-1]):
                plain.append(len(axes) - 1)
    return ((list(words), [words[i] for i in plain]) for words in itertools.product(*axes))


def _entry(config: DictConfig, words: list[str], values: list[str], number: int) -> Entry:
    config.hydra.overrides.task = words
    for key, value in arguments.values(values).items():
        OmegaConf.update(config, key, value)
    config.hydra.job.num, config.hydra.job.id = number, str(number)
    config.hydra.runtime.output_dir = ""  # not known yet
    raw: dict = OmegaConf.to_container(config)  # type: ignore[assignment]
    subdir, variables = raw["hydra"]["sweep"]["subdir"], raw["hydra"]["job"]["env_set"]
    if numbered := "${hydra" in str([raw | {"hydra": None, "out": None}, subdir, variables]):
        HydraConfig.instance().set_config(copy.deepcopy(config))
    job = job_of(config, config.hydra)
    if job.config.get("experiment") in STORED:
        raise ValueError(f"experiment={job.config['experiment']} takes one folder: leave out -m")
    return Entry(
        job, job.name if subdir == "${bsumbench.job:}" else str(config.hydra.sweep.subdir), number, numbered
    )
