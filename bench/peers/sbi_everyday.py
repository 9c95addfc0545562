"""sbi on one problem of the suites, as a careful user would run it, in the peers' environment.

The method is truncated sequential NPE (Deistler et al. 2022) in three rounds, with a mixture
density network. Parameters are learned in the coordinates that make their prior a standard normal,
so the density cannot leak past a bound.
"""

import time

import numpy as np
import torch
from sbi.inference import NPE
from sbi.neural_nets import embedding_nets, posterior_nn
from sbi.utils import RestrictedPrior, get_density_thresholder

from bench.everyday.problems import judge, values
from bench.everyday.trial import ALL_MODELS, reference
from bench.intractable import expert
from bench.intractable.simulators import SIMULATORS
from bench.intractable.trial import problem

ROUNDS, CALLS = 3, 3000
TRAINING = {"training_batch_size": 100, "learning_rate": 1e-3}
# Data that span decades, or have heavy tails, go through an asinh first.
WIDE = {
    "emission_line",
    "point_source",
    "epidemic",
    "rainfall",
    "line_with_outliers",
    "vague_prior",
    "cluster_counts",
    "with_totals",
    "ricker",
    "predator_prey",
    "late_epidemic",
    "queue",
    "galaxy_map",
    "galaxy_statistics",
    "ricker_statistics",
    "thirty_gains",
}


def embedding(kind, shape, features):
    if kind == "set":
        member = embedding_nets.FCEmbedding(shape[1], output_dim=20, num_hiddens=40)
        return embedding_nets.PermutationInvariantEmbedding(
            member, 20, aggregation_fn="mean", output_dim=features
        )
    if kind == "convolutional":
        return embedding_nets.CNNEmbedding(shape, output_dim=features)
    return embedding_nets.FCEmbedding(shape[0], output_dim=features, num_hiddens=100)


def in_order(sample):
    """A set's members are sorted; so are the numbers within each, if it has several."""
    members = np.sort(sample.reshape(len(sample), -1))
    return members[np.argsort(members.mean(axis=1))]


def task(name):
    """The model, a draw from it, the observation, and the judge of samples."""
    if name in SIMULATORS:
        model, (truth, data, quantiles) = SIMULATORS[name], problem(name, 0)

        def verdict(samples):
            word, width, _ = expert.judge(quantiles, truth, samples)
            return {"verdict": word, "width": width}

        return model, model.one, data, verdict
    model, (data, quantiles) = ALL_MODELS[name], reference(name, 0)
    keys = "verdict", "gap", "width"
    return model, model.draw, data, lambda s: dict(zip(keys, judge(quantiles, s), strict=True))


def everyday(_, name, kind, learned="joint"):
    """The embedding is of one of the kinds that bench/peers/sbi_runs.py lists for this model. If
    only the "marginal" posterior is learned, the nuisances always come from their priors."""
    (model, draw, data, verdict), rng = task(name), np.random.default_rng(0)
    shapes = {"set": data.reshape(len(data), -1).shape, "convolutional": data.shape}
    kept = model.of_interest if learned == "marginal" else list(range(len(model.priors)))
    shape, n = shapes.get(kind, (data.size,)), len(kept)

    def completed(z):
        whole = (
            rng.normal(size=(len(z), len(model.priors)))
            if n < len(model.priors)
            else np.empty(z.shape)
        )
        whole[:, kept] = z.double().numpy()
        return values(model, whole)

    def tensor(rows):
        rows = np.array([in_order(row) for row in rows] if kind == "sorted" else rows)
        rows = np.arcsinh(rows) if name in WIDE else rows
        return torch.tensor(rows, dtype=torch.float32).reshape(-1, *shape)

    torch.manual_seed(0)
    network = embedding(kind, shape, max(20, 2 * n))
    scaling = "structured" if kind in shapes else "independent"
    prior = torch.distributions.MultivariateNormal(torch.zeros(n), torch.eye(n))
    estimator = posterior_nn("mdn", embedding_net=network, z_score_x=scaling)
    inference, seconds = NPE(prior, estimator, show_progress_bars=False), -time.process_time()
    z = prior.sample((CALLS // ROUNDS,))
    for round_ in range(ROUNDS):
        seconds += time.process_time()
        points = (dict(zip(model.priors, row, strict=True)) for row in completed(z))
        rows = tensor([draw(point, rng) for point in points])
        seconds -= time.process_time()
        inference.append_simulations(z, rows).train(force_first_round_loss=True, **TRAINING)
        posterior = inference.build_posterior().set_default_x(tensor([data]))
        if round_ + 1 < ROUNDS:
            inside = get_density_thresholder(posterior, 1e-4, num_samples_to_estimate_support=10000)
            proposal = RestrictedPrior(prior, inside, posterior=posterior, sample_with="sir")
            # The default of 1,024 candidates a draw would take longer than the training.
            z = proposal.sample((CALLS // ROUNDS,), oversampling_factor=64)
    z = posterior.sample((10000,), show_progress_bars=False)
    seconds += time.process_time()
    return verdict(completed(z)[:, model.of_interest]) | {"seconds": seconds}
