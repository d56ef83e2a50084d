"""The structured configs against the files in conf/, and what they make of a value."""

from functools import cache
from pathlib import Path

import hydra
import pytest
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from bsumbench.experiments.schema import SCHEMAS
from bsumbench.jobs.validation import checked

EXPERIMENTS = sorted(path.stem for path in (Path(__file__).parents[2] / "conf/experiment").glob("*.yaml"))


@cache
def defaults(experiment):
    with hydra.initialize_config_module("bsumbench.conf", version_base="1.3"):
        config = OmegaConf.to_container(hydra.compose("config", [f"experiment={experiment}"]), resolve=True)
    return {key: value for key, value in config.items() if key not in ("out", "objective")}


def test_an_experiment_and_its_schema_have_the_same_keys_and_types():
    assert sorted(SCHEMAS) == EXPERIMENTS
    for name in EXPERIMENTS:
        assert repr(checked(defaults(name), ())) == repr(defaults(name))


@pytest.mark.parametrize(
    ("experiment", "key", "given", "expected"),
    [
        ("run", "iterations", 1e3, 1000),
        ("search", "rounds", 1e2, 100),
        ("solve", "tol", 1, 1.0),
        ("compare", "seconds", None, None),
        ("run", "x0", [1.0, 2], [1.0, 2]),
        ("peers", "peers", ["${seed}"], ["${seed}"]),
    ],
)
def test_a_value_gets_its_keys_type(experiment, key, given, expected):
    assert repr(checked(defaults(experiment) | {key: given}, ())[key]) == repr(expected)


@given(st.text("a$\\{}: ", max_size=8))
def test_text_is_not_interpolated_again(text):
    assert checked(defaults("run") | {"iterates": text}, ())["iterates"] == text
