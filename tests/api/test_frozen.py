"""What users stored under any version of the schema opens whole, and its work goes on."""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest

from tests.harness import frozen
from tests.harness.daemon import Daemon, Job
from tests.harness.linear import assert_agrees, posterior
from tests.harness.remote import answers, send, serve


@pytest.mark.parametrize("version", frozen.VERSIONS)
def test_a_frozen_database_opens_whole_and_goes_on(tmp_path, version):
    database, known = (
        lzma.decompress(frozen.path_of(version, suffix).read_bytes())
        for suffix in ("sqlite.xz", "json.xz")
    )
    known, daemon = json.loads(known), Daemon(tmp_path)
    daemon.database.write_bytes(database)
    Path(f"{daemon.database}.token").write_text(known["token"])
    with daemon:
        assert daemon.request("GET", "/datasets/frozen/file", 200).content == b"x\n0.5\n0.7\n0.2\n"
        assert daemon.get("/simulators")["simulators"][0]["shared_with"] == ["alice"]
        for identifier, stored in known["jobs"].items():
            job = Job(daemon, identifier)
            np.testing.assert_allclose(
                job.evaluate(frozen.POINTS)[0], stored.pop("log_likelihood"), atol=1e-3, rtol=1e-4
            )
            assert frozen.contents_of(job) == stored
            names = stored["result"]["parameters"]
            assert_agrees(
                job.derive(inference={"samples": 2000}).finish().moments(names),
                job.moments(names),
                0.5,
                0.35,
            )
        taken = known["lease"]
        assert send(daemon, taken, answers(frozen.SIMULATOR, taken["tasks"]))["accepted"] == 6
        job = serve(daemon, frozen.REMOTE, frozen.SIMULATOR, Job(daemon, known["waiting"])).finish()
        exact = posterior(frozen.DESIGN, np.eye(12), np.full(12, 0.3), np.zeros(2), np.eye(2))
        assert job.calls == 290
        assert_agrees(job.moments(["a", "b"]), exact, 0.6, 0.3)
