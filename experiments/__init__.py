"""The experiments: each turns a config into results, by calling the library.

``experiment=NAME`` selects ``conf/experiment/NAME.yaml``, whose key ``experiment`` names a module here. That
module has one function, ``run(config, progress) -> Results``, and ``schema.py`` has the types of its keys.
The application stores and reports the results.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

Config = dict[str, Any]
"""The resolved config, as plain dictionaries and lists."""

Progress = Callable[[str, int, int], None]
"""``progress(description, done, total)`` says what is about to happen and how much is finished.

With a total of 0 the description is a note, and stays on the screen.
"""


def silent(description: str, done: int, total: int) -> None:
    """A progress callback that shows nothing."""


def check_rows(checks: Iterable[Any], problem: str, method: str, rule: str, **more: Any) -> list[Config]:
    """Checks as rows of ``Results.checks``, labelled with the run that they judge."""
    labels = {"problem": problem, "method": method, "rule": rule, **more}
    return [check.as_dict() | {"unexpected": check.unexpected} | labels for check in checks]


def escaped(text: str) -> str:
    """The config value that resolves to exactly this text."""
    return re.sub(r"(\\*)\$\{", lambda match: 2 * match[1] + r"\${", text)


def without_factory(node: Any) -> Any:
    """A node that names the class itself, where its ``_target_`` is one of ``assembly.factories``."""
    if not isinstance(node, dict) or not isinstance(target := node.get("_target_"), str):
        return node
    return node | {"_target_": target.replace(f"{__name__}.assembly.factories.", "bsumbench.")}
