"""The two commands on a stored folder: draw it again, and run it again."""

from contextlib import chdir
from pathlib import Path

from bsumbench import results as storage
from bsumbench.experiments import Config
from bsumbench.results.comparison import differences, provenance_changes
from bsumbench.results.store import RESULTS, stored_config
from bsumbench.results.sweep import job_folders

from . import terminal
from .dependencies import foreign_targets, importable
from .execution import conclude, execute
from .job import FAILED, OK, STORED, VIOLATED, Job, from_stored
from .validation import checked

_MOST_SHOWN = 8


def revisit(folder: Path, job: Job) -> int:
    """Carry out ``experiment=report`` or ``experiment=rerun``."""
    if not any(folder.iterdir()):
        raise ValueError(f"this needs out=DIR, a folder of stored results; {folder} holds no {RESULTS}")
    return _report(folder, job.config) if job.config["experiment"] == "report" else _rerun(folder, job)


def _report(folder: Path, config: Config) -> int:
    """Redraw a result, a sweep, or each of them in a folder, without running a method."""
    from bsumbench import report

    figures, style = config["figures"], config["style"]
    if jobs := job_folders(folder):
        for job in (job for job in jobs if (job / RESULTS).exists()):
            try:
                asked = (stored_config(job) or {}).get("figures")
                report.write(job, bool(asked if figures is None else figures), style)
            except ValueError as error:
                terminal.say(f"warning: {error}")
        conclude(folder, config)
        return OK
    below = [] if (folder / RESULTS).exists() else sorted(filter(storage.is_ours, folder.glob("*/")))
    if below:
        return max(_report(sub, config) for sub in below)
    results = storage.read(folder, with_curves=False)
    report.write(folder, figures is not False, style)
    terminal.show(results, folder, written=["report.html"])
    return VIOLATED if results.unexpected else OK


def _rerun(folder: Path, job: Job) -> int:
    """Run a stored config and compare. It stays plain data, so ``${...}`` in it is never resolved."""
    if jobs := job_folders(folder):
        raise ValueError(f"{folder} holds a sweep; rerun one of its jobs, such as out={jobs[0]}")
    stored, rtol = storage.read(folder), job.config["rtol"]
    config = from_stored(stored.provenance.get("config", {}))
    if "origin" in stored.provenance or config.get("experiment") in STORED:
        raise ValueError(f"the results in {folder} came from no command, so there is no config to run")
    if (targets := foreign_targets(config)) and not job.config["trust"]:
        raise ValueError(f"the stored config would run the code {targets[0]!r}; add trust=true to allow that")
    origin = folder / str(stored.provenance.get("directory", ""))
    with chdir(origin if "directory" in stored.provenance and origin.is_dir() else "."):
        config = checked(config, own_keys=list(config))
        with importable(config, job.folders), terminal.progress() as progress:
            again = execute(config, progress)
    found = differences(stored, again, rtol)
    for line in [*(f"note: {change}" for change in provenance_changes(stored, again)), *found[:_MOST_SHOWN]]:
        terminal.say(line)
    if found:
        print(f"The rerun disagrees with the stored result in {len(found)} place(s).")
        return FAILED
    closeness = f"to a relative {rtol:g}" if differences(stored, again, 0.0) else "exactly"
    print(f"The rerun agrees with the stored result {closeness}.")
    return VIOLATED if again.unexpected else OK
