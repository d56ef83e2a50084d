"""Running an experiment, and storing its results with their provenance."""

import gc
import importlib
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from bsumbench import results as storage
from bsumbench.experiments import Config, Progress
from bsumbench.results import Results, provenance
from bsumbench.results.files import set_aside
from bsumbench.results.store import stored_config
from bsumbench.results.sweep import write_summary

from . import terminal
from .dependencies import fingerprint, input_files
from .job import FILE_KEYS, Job, identity, to_stored


def run(job: Job, folder: Path, progress: Progress, inside: bool, expected: str = "") -> Results:
    """Run a job, ``inside`` its folder or not, and store it. In a sweep, its fingerprint is ``expected``."""
    if job.mistake:
        raise ValueError(job.mistake)
    from bsumbench import report

    if (style := job.config["style"]) is not None:
        report.check_style(style)
    told = _announce_overwriting(folder, job.config, None)
    results = execute(job.config, progress, folder if inside else None)
    if expected:
        if fingerprint(job.config) != expected:
            raise ValueError("its data or code changed while it ran")
        results.provenance["fingerprint"] = expected
    results.provenance["overrides"] = job.overrides
    if not all(os.path.isabs(name) for name in input_files(job.config)):
        results.provenance["directory"] = os.path.relpath(Path.cwd(), folder.resolve())
    progress("writing the report", 1, 1)
    _announce_overwriting(folder, job.config, told)
    claim_report(folder)
    storage.write(results, folder)
    report.write(folder, not expected if job.config["figures"] is None else job.config["figures"], style)
    return results


def execute(config: Config, progress: Progress, within: Path | None = None) -> Results:
    """Run the experiment that a config names. ``within`` another folder, it still finds its files."""
    module = _experiment(config["experiment"])
    given = config | {"figures": config["figures"] is not False}
    for key in FILE_KEYS:
        if within and isinstance(config.get(key), str) and os.path.exists(config[key]):
            given[key] = os.path.abspath(config[key])
    with _computing(config) as computing, _noting_warnings() as noted, chdir(within or "."):
        results: Results = module.run(given, progress)
    commit, dirty = provenance.revision()
    results.provenance = {
        "config": to_stored(config),
        "seed": config["seed"],
        "commit": commit,
        "dirty": dirty,
        "code": provenance.code_digest(),
        "versions": provenance.versions(),
        **computing,
        "data": {},
        "warnings": noted,
    } | results.provenance
    return results


def conclude(folder: Path, config: Mapping[Any, Any]) -> None:
    """Write the summary and the report of every job in a sweep's folder, whichever command ran it."""
    from bsumbench import report

    write_summary(folder)
    report.write_sweep(folder, config.get("figures") is not False, config.get("style"))
    terminal.say(f"wrote report.html, summary.csv in {folder}")


def claim_report(folder: Path) -> None:
    """Keep a ``report.html`` in a folder that this program has not used before: someone else wrote it."""
    if not storage.is_ours(folder):
        set_aside(folder / "report.html")


@cache
def _experiment(name: str) -> ModuleType:
    """Its libraries live as long as the process. Searching them for garbage is a quarter of a small job."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(f"bsumbench.experiments.{name}")
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def _announce_overwriting(folder: Path, config: Config, told: Config | None) -> Config | None:
    """The config that is stored in the folder. If it is neither ours nor ``told`` of already, say so."""
    ours, found = identity(to_stored(config)), stored_config(folder)
    if found not in (None, told) and (theirs := identity(found or {})) != ours:
        keys = ", ".join(key for key in ours | theirs if ours.get(key) != theirs.get(key))
        terminal.say(f"warning: this run overwrites the results in {folder}, whose config differs in {keys}")
    return found


@contextmanager
def _computing(config: Config) -> Iterator[Config]:
    """Fix threads, seeds and algorithms, so that a result does not depend on what ran before it."""
    import numpy as np
    import scipy.linalg  # noqa: F401  (loads its BLAS, which threadpoolctl can limit only then)
    import torch
    from threadpoolctl import threadpool_limits

    device = torch.device(config["device"])
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        found = torch.cuda.device_count() or "no"
        raise ValueError(
            f"device={device}, but PyTorch {torch.__version__} finds {found} GPU; use device=cpu"
        )
    torch.manual_seed(config["seed"])
    np.random.seed(config["seed"] % 2**32)
    on_gpu, threads = device.type == "cuda", torch.get_num_threads()
    deterministic = on_gpu if config["deterministic"] is None else config["deterministic"]
    if switched := deterministic and not torch.are_deterministic_algorithms_enabled():
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # cuBLAS needs it to repeat itself
        torch.use_deterministic_algorithms(True, warn_only=True)
    torch.set_num_threads(config["threads"])
    try:
        with threadpool_limits(config["threads"]):
            yield {
                "device": f"{device} ({torch.cuda.get_device_name(device)})" if on_gpu else "cpu",
                "threads": config["threads"],
                "deterministic_algorithms": torch.are_deterministic_algorithms_enabled(),
            }
    finally:
        torch.set_num_threads(threads)
        if switched:
            torch.use_deterministic_algorithms(False)


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Show each warning once, and keep it for the provenance."""
    noted: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, *where: object, **more: object) -> None:
            if str(message) not in noted:
                noted.append(str(message))
                show(message, *where, **more)  # type: ignore[arg-type]

        warnings.showwarning = note
        yield noted
