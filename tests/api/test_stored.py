"""A job that was accepted once is not judged or planned again."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.harness.daemon import Daemon, Job, outcome

LINE = {
    "model": {"type": "linear_gaussian", "design": [[1, 0], [1, 1], [1, 2]], "sd": 0.1},
    "priors": [{"parameters": ["a", "b"], "type": "uniform", "min": -2, "max": 2}],
    "observation": {"mock": {"a": 0.3, "b": 0.1}},
    "inference": {"simulations": 200, "samples": 500},
}
POINTS = [[0.3, 0.1], [0.4, 0.0]]


def rewrite(daemon, change, forget_plan):
    """Stands in for a release with other rules, by changing what this one finds stored."""
    with closing(sqlite3.connect(daemon.database)) as database, database:
        query = "SELECT bytes FROM job_documents WHERE kind = 'definition'"
        definition = json.loads(database.execute(query).fetchone()[0])
        change(definition)
        database.execute(
            "UPDATE job_documents SET bytes = ? WHERE kind = 'definition'",
            [json.dumps(definition).encode()],
        )
        if forget_plan:
            database.execute("DELETE FROM job_documents WHERE kind = 'plan'")
    return definition


BROKEN_RULES = {
    "unknown key": lambda d: d["inference"].update(retired=True),
    "long name": lambda d: d.update(name="x" * 500),
    "tolerance": lambda d: d["inference"].update(tolerance=1e-6),
    "few samples": lambda d: d["inference"].update(samples=3),
    "fiducial": lambda d: d["fiducial"].update(a=5),
    "setting of another prior": lambda d: d["priors"][0].update(sd=1),
    "setting of a black box": lambda d: d["compression"].update(joint_fallback=True),
}


@pytest.mark.parametrize("forget_plan", [False, True], ids=["planned", "as in 0.1.0"])
@pytest.mark.parametrize("rule", BROKEN_RULES)
def test_a_stored_job_opens_though_it_would_now_be_refused(tmp_path, rule, forget_plan):
    with Daemon(tmp_path) as daemon:
        job = daemon.run(LINE)
        before = job.evaluate(POINTS)
        definition = rewrite(daemon, BROKEN_RULES[rule], forget_plan)
        daemon.request("POST", "/jobs", 422, json=definition)
        np.testing.assert_array_equal(job.evaluate(POINTS), before)


def test_a_stored_job_keeps_its_budget_its_rounds_and_its_mock(tmp_path):
    def change(definition):
        definition["inference"].update(simulations=300, rounds=1)
        definition["observation"]["seed"] = 9

    outcomes = []
    for case in ("untouched", "planned", "unplanned"):
        (tmp_path / case).mkdir()
        with Daemon(tmp_path / case) as daemon:
            identifier = daemon.run(LINE).id
        with closing(sqlite3.connect(daemon.database)) as database, database:
            database.executescript(
                "DELETE FROM job_documents WHERE kind IN ('checkpoint', 'result', 'compression');"
                "DELETE FROM simulations; DELETE FROM samples; DELETE FROM rounds;"
                "UPDATE jobs SET state = 'queued', simulations = 0;"
            )
        if case != "untouched":
            rewrite(daemon, change, forget_plan=case == "unplanned")
        with daemon:
            outcomes.append(outcome(Job(daemon, identifier)))
    assert outcomes[0] == outcomes[1] != outcomes[2]
