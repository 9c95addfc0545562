"""Neural posterior estimation on a finished table, beside sbi's."""

import tempfile

import numpy as np

from bench.measure import fresh_daemon
from bench.peers.programs import sbi
from bench.run import Run
from bench.sbibm.tasks import TASKS
from bench.tables import Table
from tests.harness import camels
from tests.harness.data import PUBLIC
from tests.harness.linear import uniform
from tests.harness.suites import table_job, upload

ROWS, TESTED, BATCHES = 10000, 2000, (200, 1000)


def simulated(name):
    task, rng = TASKS[name], np.random.default_rng(0)
    low, high = (np.broadcast_to(task.prior[end], task.size) for end in ("min", "max"))
    theta = rng.uniform(low, high, (ROWS + TESTED, task.size))
    data = task.simulate(theta, [rng] * len(theta))
    return theta, data, data, low, high, ROWS


def spectra():
    """Only sbi is told to take their logarithms."""
    text = PUBLIC / "camels" / "CosmoAstroSeed_SIMBA_L25n256_LH.txt"
    data = np.load(PUBLIC / "camels" / "simba_spectra.npy")
    low, high = np.transpose(camels.BOUNDS[:2])
    return np.loadtxt(text, usecols=(1, 2)), data, np.log(data), low, high, camels.TRAINED


def ours(theta, data, low, high, rows):
    columns = {f"p{a}": column for a, column in enumerate(theta[:rows].T)}
    priors = [uniform(*three) for three in zip(columns, low.tolist(), high.tolist(), strict=True)]
    with fresh_daemon("--threads=1") as daemon:
        definition = table_job(daemon, columns, data[:rows], "npe", priors)
        fresh = upload(daemon, np.resize(data[rows:], (5000, data.shape[1])))
        start = daemon.cpu_seconds()
        job = daemon.run(definition)
        trained = daemon.cpu_seconds()
        job.derive(observations=fresh).finish()
        return {
            "seconds": trained - start,
            "sampling": (daemon.cpu_seconds() - trained) / 5000,
            "loss": job.result["rounds"][0]["validation_loss"],
        }


def measure(name: str) -> list[str]:
    theta, data, x, low, high, rows = spectra() if name == "camels" else simulated(name)
    split = {"theta": theta[:rows], "x": x[:rows], "test_theta": theta[rows:], "test_x": x[rows:]}
    own = ours(theta, data, low, high, rows)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/npe", low=low, high=high, **split)
        runs = [sbi("npe", folder, batch) for batch in BATCHES]
    best = {key: min(run[key] for run in runs) for key in own}
    return [
        name,
        f"{own['seconds']:.2f} / {best['seconds']:.1f}",
        f"{best['seconds'] / own['seconds']:.0f}",
        f"{1e3 * own['sampling']:.2f} / {1e3 * best['sampling']:.1f}",
        f"{best['sampling'] / own['sampling']:.0f}",
        f"{own['loss']:.2f} / {best['loss']:.2f}",
    ]


def compare(run: Run) -> list[Table]:
    header = ["delfid / sbi", "CPU seconds to train", "times as fast"]
    header += ["ms for 1,000 samples", "times as fast", "held-out loss"]
    names = ("camels", "gaussian_linear_uniform", "two_moons", "slcp")
    return [Table(header, run.each(measure, [(name,) for name in names], alone=True))]
