"""What band_powers.c does, with pyccl at its default accuracy. Runs in the peers' environment.

As there, the bins and the band weights are set up before the clock starts.
"""

import sys
import time

import numpy as np
import pyccl
from scipy import interpolate, optimize, special

EDGES = np.ceil(10 * 300 ** np.linspace(0, 1, 11) - 1e-7)
MULTIPOLES = np.geomspace(10, 3000, 35)
Z = np.linspace(0, 4, 401)


def galaxies_below(edge, z):
    z = np.maximum(z, 0)
    return z**2 * np.exp(-((1.41 * z / 0.9) ** 1.5)) * special.ndtr((edge - z) / (0.05 * (1 + z)))


def bin_edge(share):
    total = galaxies_below(np.inf, Z).sum()
    return optimize.brentq(lambda edge: galaxies_below(edge, Z).sum() - share * total, 0, 4)


def band_weights():
    ell = np.arange(10, 3000)
    spline = interpolate.CubicSpline(np.log(MULTIPOLES), np.diag(MULTIPOLES))(np.log(ell))
    modes = (2 * ell + 1) * ((ell >= EDGES[:-1, None]) & (ell < EDGES[1:, None]))
    return modes / modes.sum(axis=1, keepdims=True) / ell @ spline


def band_powers(parameters, bins, weights):
    sigma8, omega_m, omega_b_h2, h, n_s, w0, *shifts = parameters
    cosmology = pyccl.Cosmology(
        Omega_c=omega_m - omega_b_h2 / h**2,
        Omega_b=omega_b_h2 / h**2,
        h=h,
        n_s=n_s,
        sigma8=sigma8,
        w0=w0,
        Omega_g=0,
        Neff=0,
        transfer_function="eisenstein_hu",
        matter_power_spectrum="halofit",
    )
    tracers = []
    for low, high, shift in zip(bins, bins[1:], shifts, strict=False):
        density = galaxies_below(high, Z - shift) - galaxies_below(low, Z - shift)
        tracer = pyccl.Tracer()
        tracer.add_tracer(
            cosmology, kernel=pyccl.get_lensing_kernel(cosmology, dndz=(Z, density), n_chi=256)
        )
        tracers.append(tracer)
    # With no Bessel factor, CCL's k = (ell + 1/2) / chi is plain Limber at ell - 1/2.
    spectra = [
        pyccl.angular_cl(cosmology, tracers[i], tracers[j], MULTIPOLES - 0.5)
        + (i == j) * (0.3 * np.pi / 10800) ** 2 / 3
        for i, j in zip(*np.triu_indices(10), strict=True)
    ]
    return (weights @ np.transpose(spectra)).ravel()


if __name__ == "__main__":
    setup = [-np.inf, *(bin_edge(k / 10) for k in range(1, 10)), np.inf], band_weights()
    seconds = []
    for _ in range(7):
        start = time.process_time()
        powers = band_powers([float(word) for word in sys.argv[1:]], *setup)
        seconds.append(time.process_time() - start)
    print(min(seconds), *powers, sep="\n")
