"""A prior and a flow of delfid's, as sbi takes them."""

import itertools
import math

import torch
from sbi.neural_nets.estimators import ConditionalDensityEstimator
from torch.distributions import Distribution, MultivariateNormal, constraints


class CutNormal(Distribution):
    """Not normalised, which no sampler minds."""

    def __init__(self, prior):
        self.low, self.high, self.centre, covariance = (
            torch.tensor(prior[key], dtype=torch.float32)
            for key in ("min", "max", "mean", "covariance")
        )
        self.normal = MultivariateNormal(self.centre, covariance, validate_args=False)
        super().__init__(event_shape=self.centre.shape, validate_args=False)

    @property
    def support(self):
        return constraints.independent(constraints.interval(self.low, self.high), 1)

    def sample(self, sample_shape=()):
        count = math.prod(sample_shape)
        draws = self.normal.sample((4 * count + 100,))
        return draws[self.support.check(draws)][:count].reshape(*sample_shape, -1)

    def log_prob(self, value):
        return torch.where(self.support.check(value), self.normal.log_prob(value), -math.inf)


class Flow(ConditionalDensityEstimator):
    """As core/density/flow.c has it. Masked weights are already 0."""

    def __init__(self, weights, n_x, n_y, layers, units, transforms):
        sizes, weights = [n_x + n_y, *[units] * layers, 2 * n_y], torch.tensor(weights)
        trunks = torch.nn.ModuleList()
        for _ in range(transforms):
            parts = []
            for inputs, outputs in itertools.pairwise(sizes):
                parts += [torch.nn.Linear(inputs, outputs), torch.nn.Tanh()]
            trunks.append(torch.nn.Sequential(*parts[:-1]))
        torch.nn.utils.vector_to_parameters(weights, trunks.parameters())
        super().__init__(trunks, torch.Size([n_y]), torch.Size([n_x]))

    def log_prob(self, input, condition):
        z = input.expand(-1, len(condition), -1)
        condition, total = condition.expand(len(z), -1, -1), 0
        for trunk in self.net:
            shift, log_scale = trunk(torch.cat([condition, z], -1)).chunk(2, -1)
            log_scale = log_scale.clamp(max=6)
            z, total = ((z - shift) * log_scale.exp()).flip(-1), total + log_scale.sum(-1)
        return total - (z * z + math.log(2 * math.pi)).sum(-1) / 2

    def loss(self, input, condition):
        return -self.log_prob(input[None], condition)[0]

    def sample(self, sample_shape, condition):
        raise NotImplementedError("a posterior needs only the density")
