"""The supernova analysis done independently, with numpy and scipy."""

import io
import subprocess

import numpy as np
from scipy import integrate, stats

from tests.harness.daemon import ROOT
from tests.harness.data import example, merged

NUISANCES = ["M_B", "alpha", "beta", "delta_M"]
PARAMETERS = ["omega_m", "w0", *NUISANCES]

# The centres of 60 x 60 cells over the example job's bounds.
GRID = np.array(
    [(a, b) for a in (np.arange(60) + 0.5) / 100 for b in (np.arange(60) + 0.5) / 40 - 1.5]
)


def as_in_the_paper(**changes):
    """The example job with no heliocentric redshifts, which the paper and the references lack."""
    roles = "z magnitude error stretch stretch_error colour colour_error host_mass"
    roles += " cov_mag_stretch cov_mag_colour cov_stretch_colour"
    names = "zcmb mb dmb x1 dx1 color dcolor 3rdvar cov_m_s cov_m_c cov_s_c"
    columns = dict(zip(roles.split(), names.split(), strict=True))
    return merged(example("jla", model={"columns": columns}), **changes)


def synthetic_catalogue():
    return subprocess.check_output(["awk", "-f", ROOT / "examples" / "synthetic_catalogue.awk"])


def read_catalogue(contents):
    text = contents[contents.index(b"#name") :].decode()
    return np.genfromtxt(io.StringIO(text), names=True)


def distance_modulus(z, omega_m, w0):
    nodes = np.linspace(0, z.max(), 2001)
    a = 1 + nodes
    inverse_hubble = (omega_m * a**3 + (1 - omega_m) * a ** (3 + 3 * w0)) ** -0.5
    chi = integrate.cumulative_simpson(inverse_hubble, x=nodes, initial=0)
    ratio = np.interp(z, nodes, np.r_[1, chi[1:] / nodes[1:]])
    return 25 + 5 * np.log10((1 + z) * z * ratio * 299792.458 / 70)


def nuisance_design(table):
    return np.c_[np.ones(len(table)), -table["x1"], table["color"], table["3rdvar"] > 10]


def own_covariance(table, alpha, beta):
    return np.diag(
        table["dmb"] ** 2
        + (alpha * table["dx1"]) ** 2
        + (beta * table["dcolor"]) ** 2
        + 2 * alpha * table["cov_m_s"]
        - 2 * beta * table["cov_m_c"]
        - 2 * alpha * beta * table["cov_s_c"]
    )


def grid_posterior(table, definition, covariance=None):
    """The posterior on GRID, for priors shaped like the example's; the nuisances are analytic."""
    cosmology, *others = definition["priors"]
    if covariance is None:
        covariance = own_covariance(table, *(definition["fiducial"][k] for k in ("alpha", "beta")))
    design = nuisance_design(table)
    covariance = covariance + design * [prior["sd"] ** 2 for prior in others] @ design.T
    offset = table["mb"] - design @ [prior["mean"] for prior in others]
    residuals = np.array([offset - distance_modulus(table["zcmb"], *point) for point in GRID])
    log_density = -np.sum(residuals * np.linalg.solve(covariance, residuals.T).T, axis=1) / 2
    log_density += stats.multivariate_normal(cosmology["mean"], cosmology["covariance"]).logpdf(
        GRID
    )
    density = np.exp(log_density - log_density.max())
    return density / density.sum()


def black_box(table, definition):
    """The example job's simulator, as a user would write it."""
    sd = np.sqrt(
        np.diag(own_covariance(table, *(definition["fiducial"][k] for k in ("alpha", "beta"))))
    )
    design = nuisance_design(table)

    def simulator(p, rng):
        mean = distance_modulus(table["zcmb"], p["omega_m"], p["w0"]) + design @ [
            p[k] for k in NUISANCES
        ]
        return mean + sd * rng.normal(size=len(sd))

    return simulator
