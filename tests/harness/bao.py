"""DESI's baryon acoustic oscillations in flat wCDM, with the exact posterior on a grid."""

import numpy as np
from scipy import integrate, special

import delfi
from tests.harness import supernovae
from tests.harness.data import example

OMEGA_M, W0 = np.linspace(0.24, 0.36, 61), np.linspace(-1.4, -0.5, 61)


class Bao:
    def __init__(self, public):
        stem = public / "bao" / "desi_gaussian_bao_ALL_GCcomb"
        self.z, self.data = np.loadtxt(f"{stem}_mean.txt", usecols=(0, 1), unpack=True)
        self.kinds = np.genfromtxt(f"{stem}_mean.txt", usecols=2, dtype=str)
        self.root = np.linalg.cholesky(np.loadtxt(f"{stem}_cov.txt"))

    def distances(self, omega_m, w0, h_rd):
        nodes = np.linspace(0, 2.4, 2401)
        inverse = (omega_m * (1 + nodes) ** 3 + (1 - omega_m) * (1 + nodes) ** (3 + 3 * w0)) ** -0.5
        hubble = np.interp(self.z, nodes, inverse)
        comoving = np.interp(
            self.z, nodes, integrate.cumulative_trapezoid(inverse, nodes, initial=0)
        )
        volume = np.cbrt(self.z * comoving**2 * hubble)
        chosen = [self.kinds == "DH_over_rs", self.kinds == "DM_over_rs"]
        return 2997.92458 / h_rd * np.select(chosen, [hubble, comoving], volume)

    def simulate(self, p, rng):
        return self.distances(**p) + self.root @ rng.normal(size=len(self.z))

    def log_likelihood(self):
        """On the grid, with h_rd integrated from 80 to 120."""
        shapes = [[self.distances(a, b, 1) for b in W0] for a in OMEGA_M]
        white = np.linalg.inv(self.root)
        shapes, data, h_rd = shapes @ white.T, white @ self.data, np.linspace(80, 120, 801)
        along, square = (shapes @ data)[..., None], (shapes**2).sum(-1)[..., None]
        return special.logsumexp(along / h_rd - square / h_rd**2 / 2, -1)


def jla_log_likelihood(table, definition):
    """On the same grid."""
    others = definition["priors"][1:]
    design = supernovae.nuisance_design(table)
    noise = supernovae.own_covariance(
        table, *(definition["fiducial"][k] for k in ("alpha", "beta"))
    )
    precision = np.linalg.inv(noise + design * [prior["sd"] ** 2 for prior in others] @ design.T)
    offset = table["mb"] - design @ [prior["mean"] for prior in others]
    offset -= 5 * np.log10((1 + table["zhel"]) / (1 + table["zcmb"]))
    left = [
        [offset - supernovae.distance_modulus(table["zcmb"], a, b) for b in W0] for a in OMEGA_M
    ]
    return -(left @ precision * left).sum(-1) / 2


def moments(log_likelihood):
    """The means and sds under flat priors."""
    points = np.stack(np.meshgrid(OMEGA_M, W0, indexing="ij"), -1).reshape(-1, 2)
    weights = special.softmax(log_likelihood.ravel())
    mean = weights @ points
    return mean, np.sqrt(weights @ (points - mean) ** 2)


def log_likelihoods(public):
    """Of DESI, and of JLA."""
    table = supernovae.read_catalogue((public / "supernovae" / "jla_lcparams.txt").read_bytes())
    return Bao(public).log_likelihood(), jla_log_likelihood(table, example("jla"))


def run(client, public, seed=0):
    """The results of DESI alone, as a black box, and of its product with JLA."""
    desi, options = Bao(public), {"seed": seed, "progress": False}
    priors = {"omega_m": delfi.uniform(0.1, 0.6), "w0": delfi.uniform(-2, -0.3)}
    whole = priors | {"h_rd": delfi.uniform(80, 120)}
    alone = client.infer(
        desi.simulate, whole, desi.data, nuisance=["h_rd"], simulations=2000, **options
    )
    catalogue = client.upload(public / "supernovae" / "jla_lcparams.txt")
    jla = client.submit(example("jla", model={"catalogue": catalogue}, seed=seed)).wait(False)
    return alone, client.combine([alone, jla], priors, **options)
