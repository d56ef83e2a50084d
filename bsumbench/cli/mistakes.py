"""Hydra's complaints in the user's terms, with a hint."""

import re

from hydra.errors import (
    HydraException,
    InstantiationException,
    MissingConfigException,
    OverrideParseException,
)
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bsumbench.data.options import nearest
from bsumbench.jobs import terminal
from bsumbench.jobs.validation import unknown

PARTS = "problem|penalty|method|rule|surrogate"
_EXTRAS = {"joblib": "joblib", "submitit_slurm": "slurm", "submitit_local": "slurm"}


def explain(error: BaseException) -> str:
    """Any error as one line."""
    if isinstance(error, OverrideParseException):
        if "=" not in error.override:
            return f"{error.override!r} is not KEY=VALUE; see bsumbench --help"
        return (
            f"cannot read {error.override!r}; a value with a comma, =, a bracket or a non-ASCII letter "
            "needs quotes inside the shell's own: \"KEY='VALUE'\""
        )
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        if name in _EXTRAS:
            return f"the launcher {name} is not installed: pip install 'bsumbench[{_EXTRAS[name]}]'"
        hint = nearest(name.lower(), error.options) or f"; choose from {', '.join(error.options)}"
        return f"there is no {group} {name!r}{hint}"
    if found := re.match(r"Ambiguous value for argument '(.*)'", str(error)):
        return f"{found[1]} gives several values: add -m to sweep, or write a list as [a,b]"
    cause = error.__cause__
    if found := re.match(r"Could not override '(.*?)'", str(error)):
        if isinstance(cause, OmegaConfBaseException):
            return unknown(str(cause.full_key), OmegaConf.to_container(cause.parent_node))
        if re.fullmatch(PARTS, found[1]):
            return f"this config has no {found[1]} to choose; experiment=run has"
    if isinstance(error, OmegaConfBaseException):
        literal = re.search("Interpolation|Grammar", type(error).__name__) and r"; write \${ for a literal ${"
        return f"{error.full_key}: {str(error).splitlines()[0]}{literal or ''}"
    if isinstance(error, InstantiationException) and cause:
        return explain(cause.__cause__ or cause)
    if isinstance(error, HydraException):
        return explain(cause) if isinstance(cause, OmegaConfBaseException) else str(error).split("\n")[0]
    return terminal.explain(error)
