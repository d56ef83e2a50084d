"""The largest ratio of a claim or conjecture over small instances, saved as a config that replays it."""

from typing import Any

import yaml

from bsumbench import theory
from bsumbench.data.dataset import printable
from bsumbench.data.options import nearest
from bsumbench.report import Table, attach
from bsumbench.results import Results

from . import Config, Progress, check_rows, errata, escaped
from .assembly import build
from .hunt.loop import Search, Target, Winner
from .hunt.space import Part

_ROUNDS_FOR_ONE, _ROUNDS_FOR_ALL = 60, 12
_BARE = {"method": "bcm", "rule": "gauss_seidel", "surrogate": "exact", "penalty": "none"}
_CAPTION = (
    "The largest (smaller side)/(larger side) among {:,} small instances; beyond 1 a claim fails. "
    "Replay one with: bsumbench --config-dir FOLDER --config-name {}"
)


def run(config: Config, progress: Progress) -> Results:
    conjectures = build.conjectures(config.get("conjectures"))
    for one in conjectures:
        if not isinstance(one, theory.Conjecture):
            raise TypeError(f"conjectures must name a Conjecture, not a {type(one).__name__}")
    targets = [(one.name, "conjectured") for one in conjectures] or _targets(config["claim"], config["form"])
    if config["rounds"] is None:
        config = config | {
            "rounds": _ROUNDS_FOR_ALL if config["claim"] == "all" and not conjectures else _ROUNDS_FOR_ONE
        }
    search, rounds = Search(targets, config, conjectures), config["rounds"]
    for number in range(rounds):
        for i, target in enumerate(targets):
            progress("searching {} ({})".format(*target), number * len(targets) + i, rounds * len(targets))
            search.advance(target, number / rounds)
    winners = {target: search.winner(target) for target in search.best}
    if not any(winners.values()):
        sought = ", ".join(one.name for one in conjectures) or config["claim"]
        free = "".join(f", or leave out {group}" for group in search.space.fixed)
        raise ValueError(f"no instance met the hypotheses of {sought}; raise blocks or rounds{free}")
    names = {target: _file_name(target, targets) for target in winners}
    return errata.describe(_results(winners, names, search.instances, config))


def _file_name(target: Target, targets: list[Target]) -> str:
    """A conjecture's name is any text, so its file goes by its number."""
    if [target] == targets:
        return "winner"
    return (
        "winner-{}-{}".format(*target)
        if target[0] in theory.CLAIMS
        else f"winner-{targets.index(target) + 1}"
    )


def _targets(claim: str, form: str) -> list[Target]:
    if claim not in (*theory.CLAIMS, "all"):
        hint = nearest(claim, theory.CLAIMS) or "; give an id such as lemma-3.1.2, or all"
        raise ValueError(f"there is no claim {claim!r}{hint}")
    claims = theory.CLAIMS.values() if claim == "all" else [theory.CLAIMS[claim]]
    every = [(one.id, its.name) for one in claims for its in one.forms if not its.of_a_mean]
    if not every:
        raise ValueError(f"{claim} bounds a mean over seeds, so no single run can refute it")
    if not (chosen := [target for target in every if form in (target[1], "all")]):
        forms = ", ".join(dict.fromkeys(name for _, name in every))
        raise ValueError(f"form must be {forms} or all for claim={claim}, not {form!r}")
    return chosen


def _results(
    winners: dict[Target, Winner | None], names: dict[Target, str], instances: int, config: Config
) -> Results:
    claims = {claim for claim, _ in winners}
    results = Results(claims=[claim for claim in theory.statements() if claim["id"] in claims])
    results.tables["notation"] = theory.NOTATION
    for target, winner in winners.items():
        if winner is not None:
            labels = _labels(winner)
            row = {key: labels.get(key, "") for key in ("problem", "method", "rule")}
            results.checks += check_rows([winner.check], **row, replay=names[target])
            results.files[f"{names[target]}.yaml"] = _replay(winner, config)
    results.tables["summary"] = {"instances": instances}
    if len(results.checks) == 1:
        results.tables["summary"] |= {key: results.checks[0][key] for key in ("ratio", "verdict")}
    caption = _CAPTION.format(instances, next(names[target] for target in winners if winners[target]))
    rows = [_row(target, winner) for target, winner in winners.items()]
    return attach(results, Table("search", "The largest ratios found", caption, rows))


def _labels(winner: Winner) -> dict[str, str]:
    """The option of each config group."""
    parts = {"problem": winner.family.instances(winner.genes)[0], **winner.family.parts}
    return {group: part.label for group, part in parts.items()}


def _row(target: Target, winner: Winner | None) -> Config:
    row = {"Claim": target[0], "Form": target[1]}
    if winner is None:
        return row | {"Verdict": "not-applicable"}
    check, family, labels = winner.check, winner.family, _labels(winner)
    return row | {
        "Verdict": check.verdict,
        "Ratio": check.ratio,
        "r": check.iteration,
        "Problem": ", ".join(
            [
                *(labels[group] for group in ("problem", "penalty") if group in labels),
                f"K = {family.shape.blocks}",
            ]
        ),
        "Method": repr(family.method()),
    }


def _replay(winner: Winner, config: Config) -> str:
    """A config of ``experiment=run`` with the instance written out."""
    problem, x0 = winner.family.instances(winner.genes)
    parts = {"problem": problem, **winner.family.parts}
    options = {"experiment": "run"} | {group: _option(group, part) for group, part in parts.items()}
    document = {
        "defaults": [
            "config",
            *({f"override {group}": option} for group, option in options.items()),
            "_self_",
        ],
        **{group: _node(group, part) for group, part in parts.items() if _node(group, part)},
        "x0": x0,
        **{key: config[key] for key in ("iterations", "dtype", "backend", "conjectures") if config.get(key)},
    }
    check = winner.check
    ratio = "" if check.ratio is None else f", ratio {check.ratio:.6g}"
    heading = f"# {printable(check.claim)} ({check.form}): {check.verdict}{ratio}\n"
    return heading + yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def _option(group: str, part: Part) -> str:
    """A class that has no config starts from an option with no arguments."""
    has_config = group != "penalty" and part.target.startswith("bsumbench.")
    return part.label if has_config else _BARE[group]


def _node(group: str, part: Part) -> Config:
    return ({"_target_": part.target} if group == "penalty" else {}) | _literal(part.arguments)


def _literal(node: Any) -> Any:
    """Text in a resolved config must not be interpolated again."""
    if isinstance(node, dict):
        return {key: _literal(item) for key, item in node.items()}
    if isinstance(node, list):
        return [_literal(item) for item in node]
    return escaped(node) if isinstance(node, str) else node
