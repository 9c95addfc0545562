"""The finished jobs of a frozen database, which between them hold every part of a checkpoint.

A fit keeps a part only if its rows call for it, so each simulator is shaped to need its parts.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from tests.harness import lists, supernovae
from tests.harness.data import example, merged
from tests.harness.linear import linear_job, normal, uniform
from tests.harness.remote import linear_simulator

SAMPLES = 200


@dataclass
class Kind:
    holds: str  # parts, as checkpoint.py names them
    definition: dict  # a patch, if there is a parent
    simulator: Callable | None = None
    parent: str | None = None
    parts: tuple = ()  # of a combined job
    twin: Callable | None = None  # its approximate simulator
    prior_from: str | None = None  # the job whose posterior is its first prior


def budget(simulations, rounds=2, **rest):
    return {"simulations": simulations, "rounds": rounds, "samples": SAMPLES, **rest}


def black_box(holds, simulator, priors, truth, **rest):
    names = [name for p in priors for name in p.get("parameters") or [p["parameter"]]]
    observation = simulator(dict(zip(names, truth, strict=True)), np.random.default_rng(0))
    model = {"type": "remote", "simulator": simulator.__name__}
    definition = {"model": model, "priors": priors, "observation": observation.tolist(), **rest}
    return Kind(holds, definition, simulator)


def log_uniform(name, low, high):
    return uniform(name, low, high) | {"type": "log_uniform"}


X = np.linspace(-1, 1, 6)
DESIGN = np.cos(np.outer(np.arange(6), [0.3, 0.8, 1.3, 2.1]) + np.array([0, 1, 2, 3]))
DATA = DESIGN @ [0.4, -0.3, 0.2, 0.5] + 0.2 * np.sin(5 * np.arange(6))
NOISE = 0.25 * 0.4 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
PRIOR_COVARIANCE = np.array(
    [[1, 0.3, 0.2, 0], [0.3, 0.8, -0.2, 0.1], [0.2, -0.2, 0.6, 0.1], [0, 0.1, 0.1, 0.5]]
)
CORRELATED = {
    "parameters": ["a", "b", "c", "d"],
    "type": "normal",
    "mean": 0,
    "covariance": PRIOR_COVARIANCE.tolist(),
}
TRUNCATED = CORRELATED | {"min": [-0.2, None, -1.5, None], "max": [2, 1, None, None]}
LINEAR = linear_job(
    DESIGN,
    DATA,
    [CORRELATED],
    covariance=NOISE.tolist(),
    nuisance=["b", "d"],
    inference=budget(120),
)
line = linear_simulator(DESIGN, np.linalg.cholesky(NOISE))
REMOTE = LINEAR | {
    "model": {"type": "remote", "simulator": "line"},
    "compression": {"type": "score", "simulations": 100},
    "inference": budget(300),
}


def heavy_tails(p, rng):
    """No answer in one corner. One datum spans decades, one is constant and one repeats."""
    if p["slope"] + np.log(p["scale"]) > 2:
        return np.full(5, np.nan)
    noise = rng.standard_t(2, 3)
    data = [np.exp(2 * p["slope"] + 0.2 * rng.normal()), np.log(p["scale"]) + 0.2 * noise[1]]
    return np.array([*data, 7, p["slope"] - np.log(p["scale"]) + 0.3 * noise[2], 2 * data[1]])


def skewed(p, rng):
    """The noise is lopsided, and its size follows the parameters."""
    mean = np.array([p["a"] + 0.5 * p["b"], p["b"] - 0.3 * p["c"], p["c"] + 0.2 * p["a"]])
    return mean + np.exp(0.6 * mean[::-1]) * (rng.gamma(2, 0.5, 3) - 1)


def two_sided(p, rng):
    """No normal fits it, so the checks overrule a stop at the tolerance."""
    return np.array([p["a"], p["a"] + p["b"]]) + rng.choice([-1, 1], 2) + 0.1 * rng.normal(size=2)


def silent(p, rng):
    """It tells only whether it has an answer."""
    return np.full(2, 1.0 if p["a"] + 2 * p["b"] < 1 + 0.3 * rng.normal() else np.nan)


def counts(p, rng):
    return rng.poisson(p["rate"] * np.exp(p["tilt"] * X[::2]))


def product(p, rng):
    """The nuisance multiplies the signal, so hardening cannot cancel it."""
    return np.exp(p["gain"]) * (2 + p["a"] * X + p["b"] * X**2) + 0.3 * rng.normal(size=6)


def scatter(p, rng):
    return p["level"] + p["slope"] * X + p["sigma"] * rng.normal(size=6)


def bent(p, rng):
    """The parameters show in a product of the data, which only a perceptron finds."""
    hidden = rng.normal(size=2)
    first = np.array([p["level"], p["slope"]]) + 0.1 * rng.normal(size=2) + np.sin(2 * hidden)
    return np.r_[first, hidden, p["sigma"] * rng.normal(size=2)]


def outliers(p, rng):
    return p["level"] + p["slope"] * X + p["sigma"] * rng.standard_t(2, 6)


def bump(p, rng):
    """Counts in a small map."""
    x = np.linspace(-1, 1, 12)
    return rng.poisson(p["level"] + 20 / (1 + ((x - p["centre"]) / 0.3) ** 2), (2, 12)) * 1.0


def searched():
    """Its posterior comes from the raw data's likelihood itself. It has a shape and a gap."""
    kind = black_box(
        "",
        bump,
        [uniform("centre", -0.8, 0.8), log_uniform("level", 2, 20)],
        [0.2, 6],
        nuisance=["level"],
        compression={"type": "learned_score"},
        inference={"simulations": 1500, "samples": SAMPLES},
    )
    kind.definition["observation"][1][3] = None
    return kind


def long_line(p, rng):
    """Too many data to be taken as they are, and their Gaussian score passes its tests."""
    return p["level"] + p["slope"] * np.linspace(-1, 1, 16) + 0.3 * rng.normal(size=16)


def wave(p, rng):
    """A series whose noise has a memory and heavy tails, so its Gaussian score is given up."""
    noise = np.convolve(rng.standard_t(3, 21), [0.3, 0.2], "valid")
    return p["level"] + 2 * np.tanh(3 * (np.linspace(-1, 1, 20) - p["centre"])) + noise


def showers(p, rng):
    """Few data, among which zero recurs exactly, so they are not taken as they are."""
    return (rng.random(8) < p["wet"]) * rng.gamma(2, p["scale"], 8)


def cube(p, rng):
    """Three dimensions, and a periodic parameter."""
    phases = np.linspace(0, 6, 18).reshape(2, 3, 3)
    return np.cos(phases - p["phase"]) + 0.4 * rng.laplace(size=phases.shape)


SCATTER = [normal("level"), normal("slope"), uniform("sigma", 0.3, 2)]


def learned(kind, holds, simulator, simulations):
    return black_box(
        holds,
        simulator,
        SCATTER,
        [0.3, -0.4, 1],
        nuisance=["level"],
        compression={"type": kind, "simulations": simulations, "joint_fallback": False},
        inference=budget(simulations + 100, estimators=["normal"]),
    )


FEW_SOURCES = [uniform("rate", 1, 12), uniform("centre", -1, 1)]


def few_points(p, rng):
    return lists.points(p, rng, 12)


def datasets():
    rng = np.random.default_rng(0)
    rows = 1.2 * rng.normal(size=(300, 4))
    outputs = rows @ DESIGN.T + rng.multivariate_normal(np.zeros(6), NOISE, len(rows))
    spreads = rng.uniform([-1, 0.3], [1, 2], (600, 2))
    gammas = np.random.default_rng(1).uniform([1, 1], [5, 3], (1500, 2))
    amounts = np.random.default_rng(2).gamma(gammas[:, :1], gammas[:, 1:], (1500, 40))
    lines = supernovae.synthetic_catalogue().splitlines(keepends=True)
    return {
        "observation": b"x\n" + "".join(f"{value}\n" for value in DATA).encode(),
        "design": rows,
        "outputs": outputs,
        "long_outputs": np.exp(np.tile(outputs, 2) + rng.normal(size=(300, 12))).astype("f"),
        "spreads": spreads,
        "draws": rng.laplace(spreads[:, :1], spreads[:, 1:], (600, 24)).astype("f"),
        "gammas": gammas,
        "amounts": amounts.astype("f"),
        "catalogue": b"".join(lines[:2] + lines[2::40]),
    } | uneven_tables(np.random.default_rng(3))


def uneven_tables(rng):
    """A series with a memory, beside two more data; a vague variance; and a flux with its error."""
    shifted, memory = rng.integers(0, 2, 400), rng.uniform(-0.8, 0.8, 400)
    level, variance = rng.standard_t(1, 400), 0.5 / rng.gamma(0.5, size=2500)
    series = np.array([signal.lfilter([1], [1, -m], rng.normal(size=40)) for m in memory])
    series = np.c_[rng.normal(np.arcsinh(level), 0.3), rng.normal(shifted, 2), series].astype("f")
    flux, error = rng.uniform(0, 5, (700, 1)), np.exp(rng.uniform(-4, 0, (700, 1)))
    return {
        "switches": np.c_[shifted, memory, level],
        "series": series,
        "some_series": series[:70],
        "variances": variance,
        "sample_variances": np.log(variance * rng.chisquare(49, 2500) / 49),
        "fluxes": flux,
        "photometry": np.c_[rng.normal(flux, error, (700, 16)), error].astype("f"),
    }


def table_of(parameters, data):
    return {"type": "prerun", "parameters": {"dataset": parameters}, "data": {"dataset": data}}


TABLE = table_of("design", "outputs")
LONG_TABLE = TABLE | {"data": {"dataset": "long_outputs"}}
ON_TABLE = LINEAR | {"model": LONG_TABLE, "observation": np.exp(np.tile(DATA, 2)).tolist()}
ON_SAMPLES = {
    "model": table_of("spreads", "draws"),
    "priors": [uniform("level", -1, 1), uniform("scale", 0.3, 2)],
    "observation": np.random.default_rng(1).laplace(0.2, 1, 24).tolist(),
    "inference": {"samples": SAMPLES},
}
CHAIN = np.random.default_rng(0).gamma(3, 0.3, 400) - 1
SMALL = {"units": 8, "layers": 1}

FINISHED = {
    "linear": Kind("score", LINEAR | {"observation": {"dataset": "observation"}}),
    "truncated_prior": Kind("score", LINEAR | {"priors": [TRUNCATED]}),
    "exact": Kind("score", LINEAR | {"inference": {"method": "exact", "samples": SAMPLES}}),
    "paper": Kind(
        "paper direct_mdn",
        LINEAR | {"inference": {"preset": "paper", "simulations": 200, "samples": SAMPLES}},
    ),
    "tolerance": Kind("score", LINEAR | {"inference": budget(600, 8, tolerance=0.2)}),
    "supernovae": Kind(
        "score",
        example("jla", model={"catalogue": {"dataset": "catalogue"}}, inference=budget(80)),
    ),
    "shear": Kind(
        "profile",
        {
            "model": {"type": "cosmic_shear", "bins": 2, "bands": 3},
            "priors": [
                normal("sigma8", 0.8, 0.05),
                normal("omega_m", 0.3, 0.03),
                *(normal(name, 0, 0.05, min=-0.1, max=0.1) for name in ("b1", "b2")),
            ],
            "nuisance": ["b1", "b2"],
            "fixed": {"omega_b_h2": 0.022, "h": 0.7, "n_s": 1, "w0": -1},
            "observation": {"mock": {}},
            "inference": budget(80),
        },
    ),
    "black_box": Kind("score score_errors", REMOTE, line),
    "known_score": Kind(
        "score",
        REMOTE
        | {
            "compression": {
                "type": "score",
                "covariance": NOISE.tolist(),
                "mean": [0] * 6,
                "derivatives": DESIGN.tolist(),
                "hardening": "none",
            },
            "inference": budget(100),
        },
        line,
    ),
    "networks": black_box(
        "raw dropped_data constants validity logarithmic taming squash envelope"
        " residual_mdn direct_mdn residual_maf direct_maf",
        heavy_tails,
        [normal("slope"), log_uniform("scale", 0.05, 20)],
        [0.3, 0.8],
        inference=budget(
            450,
            3,
            estimators=[
                {"type": "mdn", "components": 2, **SMALL},
                {"type": "mdn", "components": 3, "trend": False, **SMALL},
                {"type": "maf", "transforms": 2, **SMALL},
                {"type": "maf", "transforms": 3, "trend": False, "units": 6, "layers": 2},
            ],
        ),
    ),
    "pooled": black_box(
        "raw pooling",
        skewed,
        [normal(name) for name in "abc"],
        [0.3, -0.2, 0.5],
        inference=budget(600, 1),
    ),
    "overruled_stop": black_box(
        "doubted",
        two_sided,
        [normal("a"), normal("b")],
        [0.3, -0.2],
        inference=budget(300, 3, estimators=["normal"], tolerance=0.5),
    ),
    "no_summaries": black_box(
        "validity no_summaries",
        silent,
        [normal("a"), normal("b")],
        [0, 0],
        inference=budget(100, 1),
    ),
    "counts": black_box(
        "raw",
        counts,
        [{"parameter": "rate", "type": "log_normal", "mean": 2, "sd": 0.5}, normal("tilt", 0, 0.5)],
        [8, 0.3],
        inference=budget(200, estimators=["normal"]),
    ),
    "joint": black_box(
        "joint chain",
        product,
        [normal("a"), normal("gain"), normal("b")],
        [0.5, 0.4, -0.3],
        nuisance=["gain"],
        compression={"type": "score", "simulations": 80},
        inference=budget(380, 3, estimators=["normal"]),
    ),
    "quadratic": black_box(
        "quadratic",
        scatter,
        SCATTER,
        [0.3, -0.4, 1],
        nuisance=["level"],
        compression={
            "type": "score",
            "simulations": 160,
            "covariance_derivatives": True,
            "joint_fallback": False,
        },
        inference=budget(280, estimators=["normal"]),
    ),
    "regression": learned("regression", "encoder squares perceptron", bent, 600),
    "imnn": learned("imnn", "encoder squares perceptron", bent, 480),
    "learned_score": learned("learned_score", "encoder encoder_squash", outliers, 300),
    "searched": searched(),
    "table": Kind(
        "joint chain",
        LINEAR | {"model": TABLE, "compression": {"type": "score"}, "inference": {"samples": 200}},
    ),
    "table_estimates": Kind(
        "", ON_TABLE | {"compression": {"type": "regression"}, "inference": {"samples": SAMPLES}}
    ),
    "table_likelihood": Kind("", ON_SAMPLES),
    "npe": Kind(
        "",
        ON_TABLE
        | {
            "priors": [normal(name, 0, 1.2 if name in "bd" else 0.6) for name in "abcd"],
            "inference": {"method": "npe", "samples": SAMPLES},
        },
    ),
    "tested_on_a_table": Kind(
        "",
        {"calibration": {"parameters": TABLE["parameters"], "data": LONG_TABLE["data"]}},
        parent="npe",
    ),
    "new_observation": Kind(
        "other_observation", {"observation": (DATA + 0.2).tolist()}, parent="linear"
    ),
    "new_prior": Kind(
        "other_prior", {"priors": [CORRELATED | {"max": [1, None, 1, None]}]}, parent="linear"
    ),
    "new_nuisance_prior": Kind(
        "other_prior",
        {"priors": [CORRELATED | {"min": [None, -1, None, -1]}]},
        parent="black_box",
    ),
    "more_simulations": Kind(
        "joint chain", {"inference": {"simulations": 60, "rounds": 1}}, product, "joint"
    ),
    "new_compression": Kind(
        "raw",
        {"compression": {"type": "none"}, "inference": {"simulations": 300, "rounds": 1}},
        parent="linear",
    ),
    "calibration": Kind("ranks", {"calibration": {"simulations": 20}}, parent="linear"),
    "other_families": Kind(
        "",
        LINEAR
        | {
            "priors": [
                {"parameter": "a", "type": "integer", "min": -1, "max": 2},
                {"parameter": "b", "type": "samples", "samples": CHAIN.tolist()},
                uniform("c", -2, 2) | {"periodic": True},
                {"parameter": "d", "type": "gamma", "shape": 2, "scale": 0.5},
            ],
            "constraints": [{"terms": {"b": 1, "d": -1}, "max": 0}],
            "inference": budget(600),
        },
    ),
    "heavy_families": Kind(
        "",
        LINEAR
        | {
            "priors": [
                {"parameter": "a", "type": "beta", "alpha": 2, "beta": 3, "min": -1, "max": 2},
                {"parameter": "b", "type": "student_t", "df": 4, "location": 0, "scale": 0.7},
                {"parameter": "c", "type": "exponential", "scale": 0.6},
                {"parameter": "d", "type": "inverse_gamma", "shape": 4, "scale": 2},
            ],
            "inference": budget(400, estimators=["normal"]),
        },
    ),
    "tabulated_families": Kind(
        "",
        LINEAR
        | {
            "priors": [
                {"parameter": "a", "type": "categorical", "weights": [3, 2, 1]},
                {"parameter": "b", "type": "log_normal", "mean": -1, "sd": 0.5},
                {
                    "parameter": "c",
                    "type": "quantiles",
                    "probabilities": [0.05, 0.3, 0.8, 0.97],
                    "values": [-1, -0.2, 0.6, 1.5],
                },
                log_uniform("d", 0.1, 2),
            ],
            "inference": budget(400, estimators=["normal"]),
        },
    ),
    "earlier_posterior": Kind(
        "",
        LINEAR
        | {
            "priors": [{"parameters": ["a", "c"], "type": "samples"}, normal("b"), normal("d")],
            "observation": (DATA - 0.1).tolist(),
            "inference": budget(300, estimators=["normal"]),
        },
        prior_from="linear",
    ),
    "tested_score": black_box(
        "",
        long_line,
        [normal("level"), normal("slope")],
        [0.3, -0.4],
        nuisance=["level"],
        inference={"simulations": 600, "samples": SAMPLES},
    ),
    "search_after_score": black_box(
        "",
        wave,
        [uniform("centre", -0.7, 0.7), normal("level")],
        [0.2, 0.3],
        nuisance=["level"],
        inference={"simulations": 900, "samples": SAMPLES},
    ),
    "search_after_raw_data": black_box(
        "",
        showers,
        [uniform("wet", 0.1, 0.9), uniform("scale", 0.5, 3)],
        [0.6, 1.5],
        inference={"simulations": 1000, "samples": SAMPLES},
    ),
    "search_on_a_circle": black_box(
        "",
        cube,
        [uniform("phase", 0, 2 * np.pi) | {"periodic": True}],
        [2],
        inference={"simulations": 700, "samples": SAMPLES},
    ),
    "local_encoder": Kind(
        "",
        ON_SAMPLES | {"compression": {"type": "learned_score", "simulations": 300}},
    ),
    "table_direct": Kind(
        "",
        {
            "model": table_of("gammas", "amounts"),
            "priors": [uniform("shape", 1, 5), uniform("scale", 1, 3)],
            "observation": np.random.default_rng(3).gamma(3, 2, 40).tolist(),
            "inference": {"samples": SAMPLES},
        },
    ),
    "many_observations": Kind(
        "", {"observations": (DATA + np.linspace(-0.3, 0.3, 70)[:, None]).tolist()}, parent="linear"
    ),
    "many_observations_by_npe": Kind(
        "", {"observations": {"dataset": "long_outputs"}}, parent="npe"
    ),
    "uneven_table": Kind(
        "",
        {
            "model": table_of("switches", "series"),
            "priors": [
                {"parameter": "shifted", "type": "categorical", "weights": [1, 1]},
                uniform("memory", -0.8, 0.8),
                normal("level", 0, 2),
            ],
            "observation": [0.3, 0.6, *np.sin(np.arange(40) ** 2).tolist()],
            "inference": {"method": "npe", "samples": SAMPLES},
        },
    ),
    "many_probabilities": Kind(
        "", {"observations": {"dataset": "some_series"}}, parent="uneven_table"
    ),
    "error_bars": Kind(
        "",
        {
            "model": table_of("fluxes", "photometry"),
            "priors": [uniform("flux", 0, 5)],
            "observation": [*(2 + 0.1 * np.sin(np.arange(16))).tolist(), 0.08],
            "inference": {"method": "npe", "samples": SAMPLES},
        },
    ),
    "vague_table": Kind(
        "",
        {
            "model": table_of("variances", "sample_variances"),
            "priors": [{"parameter": "v", "type": "inverse_gamma", "shape": 0.5, "scale": 0.5}],
            "observation": [-0.7],
            "inference": {"samples": SAMPLES},
        },
    ),
    "shares": Kind(
        "",
        LINEAR
        | {
            "priors": [{"parameters": list("abcd"), "type": "dirichlet", "alpha": 2}],
            "observation": (DESIGN @ [0.4, 0.1, 0.2, 0.3]).tolist(),
            "nuisance": [],
        },
    ),
    "variable_length": Kind(
        "",
        lists.catalogue_job(
            lists.sources({"rate": 6, "centre": 0}, np.random.default_rng(0)), 600, FEW_SOURCES
        ),
        lists.sources,
    ),
    "independent_rows": Kind(
        "",
        lists.line_job(few_points({"slope": 0.5, "scatter": 0.6}, np.random.default_rng(0)), 400),
        few_points,
    ),
    "twins": Kind(
        "",
        LINEAR
        | {
            "model": REMOTE["model"] | {"approximate": {"simulator": "rough", "simulations": 600}},
            "inference": budget(40),
        },
        line,
        twin=lambda p, rng: line(p, rng) + 0.3,
    ),
    "forecast": Kind(
        "",
        REMOTE
        | {
            "observation": {"mock": {"a": 0.3}, "noise": False, "simulations": 20},
            "derived": {"total": "a + 2 * c"},
            "training_priors": [CORRELATED | {"covariance": (2 * PRIOR_COVARIANCE).tolist()}],
        },
        line,
    ),
    "pinned": Kind("", {"fixed": {"b": 0.1}}, parent="forecast"),
    "combined": Kind(
        "",
        {
            "priors": [normal("a"), normal("c"), uniform("centre", -0.8, 0.8)],
            "inference": {"samples": SAMPLES},
        },
        parts=("linear", "searched"),
    ),
}


# Its true result is that of "linear".
SECRET = FINISHED["linear"].definition | {"blind": True, "readers": ["alice"]}


def submit(daemon, name, kind, jobs):
    """Returns the job, and the definition that its simulator serves."""
    if kind.parts:
        model = {"type": "combined", "jobs": [jobs[part].id for part in kind.parts]}
        return daemon.submit(kind.definition | {"name": name, "model": model}), None
    if kind.prior_from:
        first, *rest = kind.definition["priors"]
        priors = [first | {"job": jobs[kind.prior_from].id}, *rest]
        return daemon.submit(kind.definition | {"name": name, "priors": priors}), None
    if not kind.parent:
        return daemon.submit(kind.definition | {"name": name}), kind.definition
    job = jobs[kind.parent].derive(**kind.definition, name=name)
    return job, merged(FINISHED[kind.parent].definition, **kind.definition)
