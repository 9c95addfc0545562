"""Definitions that are written as YAML."""

import json

import numpy as np
import pytest
import yaml

from tests.harness.data import example
from tests.harness.linear import small_job, uniform
from tests.harness.remote import remote_job


def accepted(daemon, text):
    job = daemon.request("POST", "/jobs", 201, data=text).json()
    daemon.request("POST", f"/jobs/{job['id']}/cancel")
    return job["definition"]


def config_of(daemon, text):
    """A simulator's config is kept as it was read."""
    definition = remote_job([uniform("a", 0, 1)], [1, 2])
    model = definition.pop("model")
    head = yaml.safe_dump(definition) + f"model:\n  type: remote\n  simulator: {model['simulator']}"
    lines = "".join(f"\n    {line}" for line in text.splitlines())
    return accepted(daemon, f"{head}\n  config:{lines}".encode())["model"]["config"]


def test_the_saved_definition_is_its_twin(daemon, public):
    saved = accepted(daemon, (public / "saved-files" / "job-a.yaml").read_bytes())
    assert saved == accepted(daemon, json.dumps(example("curve")).encode())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("flow", [False, None, True])
def test_each_style_gives_what_json_does(daemon, flow, encoding):
    definition = small_job(name="Größe: #1")
    text = "# a title\n" + yaml.safe_dump(definition, default_flow_style=flow, allow_unicode=True)
    expected = accepted(daemon, json.dumps(definition).encode())
    assert accepted(daemon, text.replace("\n", "\r\n").encode(encoding)) == expected
    assert daemon.request("POST", "/validations", 200, data=text.encode(encoding)).json()["valid"]


def random_value(rng, depth):
    leaves = [
        None,
        True,
        7,
        -(2**40),
        1e-7,
        2.5e20,
        "no",
        "1.5",
        "010",
        "a: b",
        "",
        "~",
        "two\nlines",
    ]
    if depth == 0 or rng.random() < 0.3:
        return leaves[rng.integers(len(leaves))]
    items = [random_value(rng, depth - 1) for _ in range(rng.integers(4))]
    items += items[:1]  # PyYAML writes an alias for a list or a dict that it has met.
    return items if rng.random() < 0.5 else {f"k{k}": item for k, item in enumerate(items)}


def test_what_pyyaml_writes_comes_back(daemon):
    rng = np.random.default_rng(0)
    value = {f"v{k}": random_value(rng, 4) for k in range(40)}
    assert "*id" in yaml.safe_dump(value)
    assert config_of(daemon, yaml.safe_dump(value)) == value


def test_scalars_and_merges_as_people_type_them(daemon):
    text = "a: &a {x: 1e-3, y: no}\nb: {y: +.5, <<: *a}\nc: [.nan, 1.0D-3, '2', !!str 3, 010, 1d5]"
    assert config_of(daemon, text) == {
        "a": {"x": 0.001, "y": "no"},
        "b": {"x": 0.001, "y": 0.5},
        "c": [None, 0.001, "2", "3", "010", "1d5"],
    }


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(30))
DEEP = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(100))
LONG = f"a: &a {'x' * 100000}\nb: [{'*a,' * 1000}]"


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (LAUGHS, 413, "aliases written out"),
        (LONG, 413, "aliases written out"),
        (DEEP, 413, "nesting"),
        ("a: " + "[" * 100000, 413, "nesting"),
        ("a: &a [*a]", 400, "anchor a"),
        ("a: 1\nb: 2\na: 3", 400, "line 3, column 1: this key is given twice"),
        ("a: 1\n---\nb: 2", 400, "second document"),
        ("a: 1\n b: 2", 400, "line 2"),
        ("max: .inf", 400, "write null"),
        ("a: !!python/object/apply:os.getcwd []", 400, "safe_dump"),
        ('{"a": [1, 2 3]}', 400, "the JSON is broken"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_refused_with_the_cause(daemon, text, status, words):
    assert words in daemon.request("POST", "/jobs", status, data=text.encode()).json()["detail"]
