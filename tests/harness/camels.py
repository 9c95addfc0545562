"""The CAMELS suite of galaxy power spectra, from its files as published."""

import numpy as np

NAMES = ["Omega_m", "sigma_8", "A_SN1", "A_AGN1", "A_SN2", "A_AGN2"]
BOUNDS = [(0.1, 0.5), (0.6, 1), (0.25, 4), (0.25, 4), (0.5, 2), (0.5, 2)]
PRIORS = [
    {
        "parameter": name,
        "type": "log_uniform" if name[0] == "A" else "uniform",
        "min": low,
        "max": high,
    }
    for name, (low, high) in zip(NAMES, BOUNDS, strict=True)
]
TRAINED = 800


def split(daemon, public):
    """The model of the first 800 simulations, and the other 200 as a table of their own. Also the
    latter's true values of interest, and their spectra."""
    text = (public / "camels" / "CosmoAstroSeed_SIMBA_L25n256_LH.txt").read_bytes()
    header, *lines = text.splitlines(keepends=True)
    spectra = np.load(public / "camels" / "simba_spectra.npy")
    tables = [
        {
            "parameters": daemon.upload(f"camels_{name}", b"".join([header, *lines[rows]])),
            "data": daemon.upload(f"camels_{name}_spectra", spectra[rows]),
        }
        for name, rows in (("first", slice(TRAINED)), ("last", slice(TRAINED, None)))
    ]
    truths = np.loadtxt(lines[TRAINED:], usecols=(1, 2))
    return {"type": "prerun"} | tables[0], tables[1], truths, spectra[TRAINED:]


def definition(model, method, spectra, seed=0):
    observed = {"observation": spectra[0].tolist()} if method == "delfi" else {}
    rest = {"nuisance": NAMES[2:], "inference": {"method": method}, "seed": seed}
    return {"model": model, "priors": PRIORS} | rest | observed


def accuracy(posteriors, truths):
    """For each parameter: the rms error, and the shares of the truths in each interval."""
    errors = np.sqrt(np.mean((np.array(posteriors["mean"]) - truths) ** 2, axis=0))
    intervals = (np.array(posteriors[f"interval{level}"]) for level in (68, 95))
    return errors, *(np.mean((i[..., 0] < truths) & (truths < i[..., 1]), 0) for i in intervals)
