"""A resolved config against its experiment's structured config, before PyTorch loads.

The two meet here, and not in Hydra's defaults list: a saved or stored config does not pass through that, and
it would refuse ``iterations=1e3`` and the keys that a user adds for interpolation.
"""

import os
from collections.abc import Collection
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args

from omegaconf import OmegaConf
from omegaconf.errors import MissingMandatoryValue, ValidationError

from bsumbench.data import BUNDLED
from bsumbench.data.options import nearest
from bsumbench.experiments import Config, escaped, without_factory
from bsumbench.experiments.schema import SCHEMAS, Run

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", list: "a list"}


def checked(config: Config, own_keys: Collection[str]) -> Config:
    """Refuse unknown keys, wrong types and impossible values. Keys that may be null are filled in."""
    if (name := str(config.get("experiment"))) not in SCHEMAS:
        raise ValueError(f"there is no experiment {name!r}{nearest(name, SCHEMAS)}")
    config = _typed(SCHEMAS[name], config, "", own_keys)
    count, limit = config.get("iterations"), config["limits"]["iterations"]
    if isinstance(count, int) and count > limit:
        raise ValueError(f"iterations={count:,} is above {limit:,}; raise limits.iterations to run it")
    data, sets = config.get("data") or "synthetic", ("synthetic", *BUNDLED)
    if data not in sets and not os.path.exists(path := Path(os.path.expanduser(data))):
        beside = map(str, path.parent.iterdir()) if path.parent.is_dir() else []
        raise ValueError(f"data: there is no file {data!r}{nearest(data, [*beside, *sets])}")
    return config


def unknown(key: str, beside: Any) -> str:
    """The message for a key that does not exist; ``beside`` is the node that lacks it."""
    place, dot, last = key.rpartition(".")
    names = [name for name in beside if name not in ("_target_", "hydra")]
    if "experiment" in beside and key in (field.name for field in fields(Run)):
        return f"experiment={beside['experiment']} has no key {key!r}; experiment=run has"
    inner = [f"{name}.{last}" for name in names if isinstance(beside[name], dict) and last in beside[name]]
    hint = nearest(inner[0], inner) if inner else nearest(last, names).replace("'", f"'{place}{dot}", 1)
    if owner := without_factory(beside).get("_target_"):
        return f"unknown key {key!r} for {owner}{hint or '; it has ' + (', '.join(names) or 'none')}"
    return f"unknown key {key!r}{hint or '; --help lists the keys'}"


def _typed(schema: Any, node: Any, prefix: str, own_keys: Collection[str] = ()) -> Config:
    kinds, structured = {field.name: field.type for field in fields(schema)}, OmegaConf.structured(schema)
    if not isinstance(node, dict):
        raise ValueError(f"{prefix[:-1]} holds the keys {', '.join(kinds)}: set one as {prefix}KEY=VALUE")
    for key in node.keys() - kinds.keys() - set(own_keys):
        raise ValueError(unknown(f"{prefix}{key}", {name: node.get(name) for name in kinds}))
    node = dict(node)
    for key, kind in kinds.items():
        if is_dataclass(kind):
            node[key] = _typed(kind, node.get(key), f"{prefix}{key}.")
        elif kind is not Any or key not in node:
            node[key] = _value(structured, key, node, f"{prefix}{key}", kind)
    return node


def _value(structured: Any, key: str, node: Config, name: str, kind: Any) -> Any:
    given = node.get(key)
    try:
        if key in node:
            whole = isinstance(given, float) and given.is_integer()
            structured[key] = escaped(given) if isinstance(given, str) else int(given) if whole else given
        value = given if isinstance(given, list) else structured[key]
    except MissingMandatoryValue:
        raise ValueError(f"{name} is missing, and cannot be removed") from None
    except ValidationError:
        raise ValueError(f"{name} must be {_in_words(kind)}, not {given!r}") from None
    for condition in getattr(kind, "__metadata__", ()):
        if value is not None and (wanted := condition.unmet(value)):
            raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return value


def _in_words(kind: Any) -> str:
    return _KINDS.get(kind) or _in_words(get_args(kind)[0])
