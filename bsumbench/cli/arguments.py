"""The words of the command line. They are Hydra's, except that file and column names need no quoting."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString

from bsumbench.experiments import escaped
from bsumbench.jobs.job import COLUMN_KEYS, TEXT_KEYS

from .mistakes import PARTS

_GROUP = rf"(?:experiment|sweep|cluster|hydra/launcher|{PARTS})"
_FLAG_WITH_VALUE = re.compile(r"(-c[pnd]?|-p|--cfg|--package|--config-(path|name|dir)) .*|(-i|--info) [^=]+")
_ITEM = re.compile(r"""(?:^|,)\s*((['"])(?:\\.|(?!\2).)*\2(?=\s*(?:,|$))|[^,]*)""")
_TYPED = re.compile(r"true|false|True|False|0|-?[1-9]\d*")
FIGURES = {"true": True, "false": False, "null": None}


def split(argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """The overrides and the flags, which may come in any order, as Hydra wants them."""
    words = [part for word in argv for part in word.split("=", word.startswith("--config-path="))]
    if any(word.startswith("--experimental-rerun") for word in words):
        raise ValueError("--experimental-rerun reads a pickle; use experiment=rerun out=DIR")
    multirun = any(re.match(r"(-m|--multirun|hydra\.mode=MULTIRUN)$|\+?(sweep|cluster)=", w) for w in words)
    overrides, flags = [], []
    for previous, word in pairwise(["", *words]):
        if previous in ("-cp", "--config-path") and "://" not in word:
            flags.append(os.path.abspath(word))
        elif word[:1] == "-" or _FLAG_WITH_VALUE.fullmatch(f"{previous} {word}"):
            flags.append(word)
        else:
            word = re.sub(rf"^\++(?={_GROUP}=\w)", "", word)
            word = re.sub(r"^(?=penalty=\[)", "problem.", "penalty=none" if word == "penalty=null" else word)
            overrides.append(quote(word, multirun))
    if {"-c", "--cfg", "-i", "--info"} & set(flags):
        flags = [flag for flag in flags if flag not in ("-m", "--multirun")]
    return overrides, flags


def quote(override: str, multirun: bool) -> str:
    """Quote a name that Hydra would refuse or take for something else, such as ``données (1).csv``."""
    prefix, equals, value = override.partition("=")
    key = prefix.lstrip("+")
    if not equals or key not in TEXT_KEYS or re.fullmatch(r"(choice|range|sort|shuffle)\(.*\)", value):
        return override
    if key in ("drop", "positive", "style") and value.startswith("[") and value.endswith("]"):
        return f"{prefix}=[{_quote_each(key, value[1:-1])}]"
    several = (multirun or all(map(os.path.isfile, value.split(",")))) and key != "out" and value != ","
    return f"{prefix}={(_quote_each if several and not os.path.exists(value) else _quote_one)(key, value)}"


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def amended(overrides: list[str], error: Exception) -> list[str]:
    """The overrides without a cause of this error that is no fault of the user's.

    ``+`` is harmless before a key that exists. And Hydra composes a sweep once without the swept groups,
    where their keys would be missing, so each gets its first option there. A results folder under
    ``--config-dir`` makes its ``figures`` look like a group, so that key is then set through another one.
    """
    if "group override must be a string" in str(error):
        key = rf"(?i)^\+*figures=({'|'.join(FIGURES)})$"
        return [re.sub(key, lambda found: f"+drawing=is_{found[1].lower()}", word) for word in overrides]
    if isinstance(error, ValueError):
        return overrides
    if added := re.search(r"An item is already at '(.*)'", str(error)):
        return [f"+{word}" if word.startswith(f"+{added[1]}=") else word for word in overrides]
    swept = (re.match(rf"({_GROUP}=)(?:choice\()?(\w+),", word) for word in overrides)
    firsts = [found[1] + found[2] for found in swept if found]
    return [word for word in firsts if word not in overrides] + overrides


def values(overrides: Sequence[str]) -> dict[str, Any]:
    """Each override's key and value."""
    return {parsed.key_or_group: parsed.value() for parsed in map(_parse, overrides)}


@lru_cache(maxsize=4096)
def _parse(override: str) -> Override:
    return OverridesParser.create().parse_overrides([override])[0]


def _quote_each(key: str, listed: str) -> str:
    return ",".join(_quote_one(key, item[1].strip()) for item in _ITEM.finditer(listed))


def _quote_one(key: str, value: str) -> str:
    """``${...}`` is plain text in a column's name, and in the name of a file that exists."""
    if value == "null" or (key in COLUMN_KEYS and _TYPED.fullmatch(value)):
        return value
    in_quotes = re.fullmatch(r"""(['"])(.*)\1""", value, re.DOTALL)
    text = in_quotes[2] if in_quotes else value
    if key not in ("data", "out", "iterates", "style") or os.path.exists(text):
        value = escaped(value)
    plain = re.fullmatch(r"(?!(?i:true|false|null|nan|inf)$)[a-zA-Z_/][\w./-]*", value, re.ASCII)
    return value if in_quotes or plain else quoted(value)
