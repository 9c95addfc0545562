"""Runs libFuzzer on each target, from the inputs that the tests use."""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from tests.api.test_datasets import NAMED, UNNAMED
from tests.harness import frozen
from tests.harness.daemon import ROOT, npy_bytes
from tests.harness.data import example, merged
from tests.harness.files import ANY_NAMES, PLAIN_NAMES
from tests.harness.linear import normal, small_job, uniform
from tests.harness.remote import remote_job

BUILD = ROOT / "build" / "fuzz"


def definitions():
    rng = np.random.default_rng(0)
    table = {"a": rng.normal(size=30).round(2).tolist(), "seed": list(range(1, 31))}
    catalogue = {"z": [0.1, 0.5, 1], "mb": [19, 23, 25], "dmb": [0.1] * 3}
    catalogue |= {name: [0.1, 11, -1] for name in ("x1", "color", "3rdvar")}
    known = {"mean": [0, 0], "derivatives": [[1], [2]], "covariance": [[1, 0], [0, 1]]}
    logarithmic = [{"parameters": ["a", "b"], "type": "log_normal", "mean": 0, "sd": [1, 2]}]
    remote = remote_job([uniform("a", 0, 1)], [1, 2], fixed={"b": 1})
    return [
        small_job(labels={"a": "x"}, name="n", observation={"mock": {"a": 1}}),
        small_job(priors=logarithmic, inference={"tolerance": 0.1, "preset": "paper", "rounds": 3}),
        small_job(inference={"estimators": ["normal", {"type": "maf", "units": 4}]}),
        small_job(compression={"type": "imnn", "hardening": "flat"}, inference={}),
        merged(example("jla"), model={"catalogue": None})
        | {"model": {"type": "supernovae", "catalogue": catalogue}},
        {
            "model": {"type": "cosmic_shear", "bins": 1, "bands": 2, "area": 1000},
            "priors": [normal("sigma8", 0.8, 0.1)],
            "fixed": {"omega_m": 0.3, "omega_b_h2": 0.02, "h": 0.7, "n_s": 1, "w0": -1, "b1": 0},
            "observation": {"mock": {}},
        },
        remote,
        remote | {"compression": known},
        small_job(derived={"c": "sqrt(a^2 + 1) / -b"}, training_priors=[normal("b", 0, 3)]),
        remote | {"model": remote["model"] | {"approximate": {"simulator": "cheap"}}},
        remote_job([normal("a")], 0)
        | {"model": {"type": "prerun", "parameters": table, "data": table["a"]}},
    ]


def written(*forms):
    """A small table, as each writer whose name starts with one of these saves it."""
    frame = pd.DataFrame({"a": [1.5, -2, np.nan], "b_1": [3, 4, 5]})
    files = []
    with tempfile.TemporaryDirectory() as folder:
        for form, write in (ANY_NAMES | PLAIN_NAMES).items():
            if form.startswith(forms):
                write(frame, path := Path(folder) / "table")
                files.append(path.read_bytes())
    return files


def seeds(target):
    if target == "bundle":
        return [bundle[:-64] for bundle in frozen.bundles_of("bundle-1") if len(bundle) < 300_000]
    if target == "packed":
        return written("gzip", "zip", "npz")
    if target == "fixed":
        return written("ipac", "mrt", "rst", "fixed_width_two_line", "snana")
    if target == "yaml":
        aliases = b"a: &a {x: [1e-3, .nan, ~]}\nb: {<<: [*a], c: !!str 1, d: *a}\ne: |\n  text"
        return [aliases, *(yaml.safe_dump(one).encode() for one in definitions()[:3])]
    if target == "npy":
        kinds = ["<f8", ">f4", "<f2", "i1", ">u8", "?"]
        records = np.zeros(
            2, np.dtype([("n", "U2"), (("t", "v"), ">i2", 2), ("x", "f8")], align=True)
        )
        plain = [np.ones((2, 3), kind, order) for kind in kinds for order in "CF"]
        return list(map(npy_bytes, [*plain, records, np.ones((2, 1, 2, 2), order="F")]))
    if target == "label":
        return [rb"\Omega_{\rm b} h^2", rb"A $\frac{\hat x}{\sqrt{y'}}$", "\\text{a θ}\\!".encode()]
    texts = [json.dumps(one).encode() for one in definitions()]
    tables = [*NAMED.values(), *UNNAMED.values(), b"2\n1\n.5\n.5\n4", b'[1D0, /* a */ "\\""] # b']
    tables += [b'a,b\n#N/A,1\n2,#DIV/0!\n3,"x\ny"', b",0\nu,1\nv,2", b"0,1\n.5,.5", b'{"u": 1}']
    tables += written("csv", "tsv", "write", "savetxt", "json", "printed", "fixed_width")
    return {"definition": texts, "json": texts + tables, "text": tables}[target]


def fuzz(target, seconds):
    corpus = BUILD / "corpus" / target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, contents in enumerate(seeds(target)):
        (corpus / f"seed-{number}").write_bytes(contents)
    specification = (ROOT / "api-spec" / "openapi.yaml").read_text()
    words = {*re.findall(r"\b[a-z_0-9]{3,}(?=[:,\]])", specification), "null", "1e308", "1e-320"}
    (BUILD / "words").write_text("".join(f'"{word}"\n' for word in sorted(words)))
    options = [f"-max_total_time={seconds}", "-timeout=25", f"-artifact_prefix={BUILD}/{target}-"]
    options += [f"-dict={BUILD}/words"] * (target == "definition")
    with tempfile.TemporaryDirectory() as folder:
        command = [BUILD / "tests" / "fuzz" / target, *options, corpus]
        done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    print(
        f"{target}: {done.stderr[-6000:] if done.returncode else done.stderr.splitlines()[-1]}",
        flush=True,
    )
    return done.returncode


def main():
    targets = [path.stem for path in sorted((ROOT / "tests" / "fuzz").glob("*.c"))]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600, help="for each target")
    parser.add_argument("--targets", nargs="+", choices=targets, default=targets)
    options = parser.parse_args()
    sys.exit(max(fuzz(target, options.seconds) != 0 for target in options.targets))


main()
