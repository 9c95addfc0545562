"""sbi's side of each comparison. This runs in the peers' environment, on one thread.

    python -m bench.peers.sbi_side MEASURE FOLDER [ARGUMENT...]

It prints JSON. Times are CPU seconds, and leave out the imports.
"""

import contextlib
import json
import sys
import time
from pathlib import Path

import numpy as np
import torch
from sbi.inference import NLE, NPE, MCMCPosterior, likelihood_estimator_based_potential
from sbi.neural_nets import likelihood_nn
from sbi.utils import BoxUniform

from bench.peers.sbi_everyday import everyday
from bench.peers.torch_models import CutNormal, Flow
from tests.harness import supernovae


def chains(estimator, prior, observation, count, warm_up, thin=1):
    """Vectorised slice sampling, from starts that are resampled out of the prior."""
    potential, transform = likelihood_estimator_based_potential(estimator, prior, observation)
    return MCMCPosterior(
        potential,
        prior,
        transform,
        method="slice_np_vectorized",
        num_chains=count,
        warmup_steps=warm_up,
        thin=thin,
        init_strategy="resample",
        init_strategy_parameters={"num_candidate_samples": 1000},
    ).set_default_x(observation)


def jla(folder, network, seed):
    """Five rounds of 100 simulations, and 10,000 samples."""
    given = np.load(folder / "jla.npz")
    definition = json.loads((folder / "jla.json").read_text())
    table = supernovae.read_catalogue((folder / "catalogue").read_bytes())
    simulate, (cosmology, *others) = supernovae.black_box(table, definition), definition["priors"]
    rng, prior = np.random.default_rng(int(seed)), CutNormal(cosmology)
    torch.manual_seed(int(seed))

    def summarise(data):
        return torch.tensor((data - given["mean"]) @ given["weights"].T, dtype=torch.float32)

    def draw(theta):
        point = dict(zip(cosmology["parameters"], theta, strict=True))
        return simulate(
            point | {p["parameter"]: rng.normal(p["mean"], p["sd"]) for p in others}, rng
        )

    observation, start = summarise(table["mb"][None]), time.process_time()
    inference = NLE(
        prior,
        likelihood_nn(network, **({"num_components": 3} if network == "mdn" else {})),
        show_progress_bars=False,
    )
    proposal = None
    for _ in range(5):
        theta = (
            proposal.sample((100,), show_progress_bars=False) if proposal else prior.sample((100,))
        )
        summaries = summarise(np.array([draw(row) for row in theta.numpy().astype(float)]))
        estimator = inference.append_simulations(theta, summaries).train()
        proposal = chains(estimator, prior, observation, 100, 20)
    chains(estimator, prior, observation, 200, 20).sample((10000,), show_progress_bars=False)
    seconds = time.process_time() - start
    log_density = proposal.potential(torch.tensor(supernovae.GRID, dtype=torch.float32))
    return {"seconds": seconds, "log_density": log_density.ravel().tolist()}


def epoch(folder, network, n_x, n_y):
    """sbi's default network and trainer. The first epochs warm it up."""
    values = torch.tensor(np.fromfile(folder / "rows", "f"))
    rows = len(values) // (int(n_x) + int(n_y))
    theta, x = (part.reshape(rows, -1) for part in values.split([rows * int(n_x), rows * int(n_y)]))
    torch.manual_seed(1)
    inference = NLE(None, likelihood_nn(network), show_progress_bars=False)
    inference.append_simulations(theta, x).train(max_num_epochs=1)
    done, start = inference.epoch, time.process_time()
    estimator = inference.train(max_num_epochs=9, resume_training=True)
    return {
        "seconds": (time.process_time() - start) / (inference.epoch - done),
        "loss": inference.summary["best_validation_loss"][-1],
        "weights": sum(part.numel() for part in estimator.parameters()),
    }


def sample(folder, count, warm_up, thin):
    """From delfid's own flow for slcp."""
    shape = json.loads((folder / "shape").read_text())
    flow = Flow(np.fromfile(folder / "weights", "f"), *shape)
    observation = torch.tensor(np.fromfile(folder / "observation", "f"))[None]
    prior = BoxUniform(-3 * torch.ones(shape[0]), 3 * torch.ones(shape[0]))
    torch.manual_seed(1)
    np.random.seed(1)
    start = time.process_time()
    posterior = chains(flow, prior, observation, int(count), int(warm_up), int(thin))
    posterior.sample((10000,), show_progress_bars=False)
    seconds = time.process_time() - start
    samples = torch.tensor(posterior.posterior_sampler.get_samples(), dtype=torch.float32)
    np.save(folder / "samples", posterior.theta_transform.inv(samples).numpy())
    with torch.no_grad():
        check = flow.log_prob(observation[None], torch.ones(1, shape[0])).item()
    return {"seconds": seconds, "log_density_at_ones": check}


def npe(folder, batch):
    """sbi's default posterior flow, trained to its own stop. Sampling is timed at the best of three
    numbers of observations in a batch."""
    given = {
        key: torch.tensor(v, dtype=torch.float32) for key, v in np.load(folder / "npe.npz").items()
    }
    torch.manual_seed(1)
    inference, start = (
        NPE(BoxUniform(given["low"], given["high"]), show_progress_bars=False),
        time.process_time(),
    )
    inference.append_simulations(given["theta"], given["x"])
    estimator = inference.train(training_batch_size=int(batch))
    seconds, posterior, paces = time.process_time() - start, inference.build_posterior(), []
    for count in (1, 10, 50):
        start = time.process_time()
        for x in given["test_x"][:50].split(count):
            posterior.sample_batched((1000,), x, show_progress_bars=False)
        paces.append((time.process_time() - start) / 50)
    with torch.no_grad():
        loss = estimator.loss(given["test_theta"], given["test_x"]).mean().item()
    return {"seconds": seconds, "sampling": min(paces), "loss": loss}


torch.set_num_threads(1)
measure = {one.__name__: one for one in (jla, epoch, sample, npe, everyday)}[sys.argv[1]]
with contextlib.redirect_stdout(sys.stderr), contextlib.chdir(sys.argv[2]):
    answer = measure(Path(), *sys.argv[3:])
print(json.dumps(answer))
