"""Models with hidden variables, from other fields. No default was chosen on these."""

import numpy as np
from scipy import special, stats

from bench.everyday.problems import L, Model, N, U

FURTHER = {}
fixed = np.random.default_rng(1975)

# Ecology: birds counted on four visits to each of 30 sites. How many live there is hidden.
height = np.linspace(-1, 1, 30)
birds = np.arange(90.0)


def abundance(p):
    return p["density"] * np.exp(p["gradient"] * height)


def survey_log_l(p, d):
    ways = np.log(special.comb(birds[:, None, None], d) + 1e-300).sum(-1) - special.gammaln(
        birds[:, None] + 1
    )
    unseen = np.log(abundance(p)) + 4 * np.log1p(-p["detection"])
    sites = special.logsumexp(ways[:, None] + birds[:, None, None] * unseen, axis=0)
    return (sites - abundance(p) + d.sum(1) * special.logit(p["detection"])).sum(-1)


FURTHER["bird_survey"] = Model(
    dict(density=L(2, 15), gradient=U(-1, 1), detection=U(0.2, 0.8)),
    ["detection"],
    lambda p, rng: rng.binomial(rng.poisson(abundance(p))[:, None], p["detection"], (30, 4)) * 1.0,
    survey_log_l,
)

# Pharmacology: a drug's level in ten patients, each of whom absorbs a hidden share of the dose.
hours = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24])


def log_level(p):
    curve = np.exp(-p["elimination"] * hours) - np.exp(-p["absorption"] * hours)
    return np.log(100 / p["volume"] * curve / (1 - p["elimination"] / p["absorption"]))


def drug_log_l(p, d):
    r = np.log(d) - log_level(p)[:, None]
    within, between = p["assay"] ** 2, p["patients"] ** 2 + p["assay"] ** 2 / 10
    return -0.5 * (
        10 * r.var(-1) / within + 9 * np.log(within) + r.mean(-1) ** 2 / between + np.log(between)
    ).sum(-1)


FURTHER["drug_levels"] = Model(
    dict(
        absorption=L(0.6, 4),
        elimination=L(0.04, 0.3),
        volume=L(10, 60),
        patients=U(0.1, 0.5),
        assay=U(0.1, 0.3),
    ),
    ["patients", "assay"],
    lambda p, rng: np.exp(
        log_level(p)
        + p["patients"] * rng.normal(size=(10, 1))
        + p["assay"] * rng.normal(size=(10, 10))
    ),
    drug_log_l,
)


# Neuroscience: 150 synaptic responses, each of a hidden number of the five vesicles.
def response(p, vesicles):
    return vesicles * p["quantum"], np.sqrt(p["noise"] ** 2 + vesicles * (0.1 * p["quantum"]) ** 2)


FURTHER["synapse"] = Model(
    dict(release=U(0.1, 0.8), quantum=L(0.5, 2), noise=U(0.1, 0.4)),
    ["noise"],
    lambda p, rng: rng.normal(*response(p, rng.binomial(5, p["release"], 150))),
    lambda p, d: special.logsumexp(
        [
            stats.binom.logpmf(k, 5, p["release"]) + stats.norm.logpdf(d, *response(p, k))
            for k in range(6)
        ],
        axis=0,
    ).sum(-1),
)

# Psychometrics: 50 pupils of hidden ability answer eight questions, which grow harder.
question = np.linspace(-1, 1, 8)
abilities, ability_weights = special.roots_hermitenorm(31)


def odds(p, ability):
    return p["skill"] + p["spread"] * ability - p["steepness"] * question


def exam_log_l(p, d):
    z = odds(p, abilities[:, None, None])
    pupils = z @ d.T - np.logaddexp(0, z).sum(-1, keepdims=True)
    return special.logsumexp(pupils, axis=0, b=ability_weights[:, None, None]).sum(-1)


FURTHER["exam"] = Model(
    dict(skill=N(0, 1), spread=U(0.3, 2), steepness=U(0, 3)),
    ["steepness"],
    lambda p, rng: (rng.random((50, 8)) < special.expit(odds(p, rng.normal(size=(50, 1))))) * 1.0,
    exam_log_l,
)

# Genetics: an allele drifts among 40 copies, and is seen in 20 reads in each of 30 generations.
shares = np.arange(41) / 40


def next_share(p, x):
    selected = x * (1 + p["selection"]) / (1 + p["selection"] * x)
    return selected + p["mutation"] * (1 - 2 * selected)


def allele_draw(p, rng):
    x, reads = 0.5, []
    for _ in range(30):
        x = rng.binomial(40, next_share(p, x)) / 40
        reads.append(rng.binomial(20, x))
    return np.array(reads, float)


def allele_log_l(p, d):
    x, copies = next_share(p, shares)[..., None], np.arange(41)
    step = special.comb(40, copies) * np.exp(copies * special.logit(x) + 40 * np.log1p(-x))
    belief, total = np.eye(41)[None, 20:21], 0
    for reads in d:
        belief = belief @ step * stats.binom.pmf(reads, 20, shares)
        chance = belief.sum(-1, keepdims=True)
        belief, total = belief / chance, total + np.log(chance)
    return total.ravel()


FURTHER["allele_drift"] = Model(
    dict(selection=U(-0.3, 0.3), mutation=L(0.005, 0.15)), [], allele_draw, allele_log_l
)

# Economics: the hours that 200 people work. Their wish to work is hidden below 0 and above 40.
schooling, children = fixed.normal(size=200), fixed.poisson(1, 200)


def wish(p):
    return p["base"] + p["schooling"] * schooling + p["children"] * children


def hours_log_l(p, d):
    z = (d - wish(p)) / p["taste"]
    capped = special.log_ndtr(np.where(d == 0, z, -z))
    return np.where((d == 0) | (d == 40), capped, -z * z / 2 - np.log(p["taste"])).sum(-1)


FURTHER["working_hours"] = Model(
    dict(schooling=N(5, 5), children=N(-5, 5), base=U(5, 35), taste=L(5, 25)),
    ["base", "taste"],
    lambda p, rng: np.clip(wish(p) + p["taste"] * rng.normal(size=200), 0, 40),
    hours_log_l,
)
