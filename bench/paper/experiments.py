"""The experiments of Alsing and Wandelt (2019). Each figure is the median of five seeds."""

import numpy as np

from tests.harness import shear, supernovae
from tests.harness.data import example, merged
from tests.harness.supernovae import as_in_the_paper

RECIPES = {"paper": {"preset": "paper"}, "default": {}}
PRETRAINED = {"pre-trained": {"preset": "paper_pretrained"}}
EXACT = {"method": "exact", "samples": 40000}


def run_seeds(daemon, definition, recipe, simulations, **settings):
    inference = (RECIPES | PRETRAINED)[recipe] | {"simulations": simulations, **settings}
    jobs = [daemon.submit(merged(definition, inference=inference, seed=s)) for s in range(1, 6)]
    return [job.finish() for job in jobs]


def errors(jobs, names, exact):
    """Each job's shifts in exact sds, and its relative errors of the widths."""
    measured = np.array([job.moments(names) for job in jobs])
    return (measured[:, 0] - exact[0]) / exact[1], measured[:, 1] / exact[1] - 1


def worst_errors(jobs, names, exact):
    shift, width = (np.median(np.abs(part).max(axis=1)) for part in errors(jobs, names, exact))
    return f"{shift:.2f}", f"{width:.0%}"


def loss(jobs):
    return f"{np.median([job.result['rounds'][-1]['validation_loss'] for job in jobs]):.2f}"


def cell_counts(samples):
    """On 20 x 20 cells, since joint inference has only samples to show for its marginal."""
    return np.histogram2d(*samples[:, :2].T, 20, [[0, 0.6], [-1.5, 0]])[0] / len(samples)


def jla_posterior(daemon, exact):
    names = supernovae.PARAMETERS
    moments = exact.moments(names)
    rows = [[f"`{n}`", f"{m:.4f} ± {s:.4f}"] for n, m, s in zip(names, *moments, strict=True)]
    for recipe in RECIPES:
        jobs = run_seeds(daemon, as_in_the_paper(), recipe, 500)
        shifts, widths = (np.median(np.abs(part), axis=0) for part in errors(jobs, names, moments))
        for row, shift, width in zip(rows, shifts, widths, strict=True):
            row += [f"{shift:.2f}", f"{width:.0%}"]
    return ["parameter", "exact", *(f"{r}: {k}" for r in RECIPES for k in ("shift", "width"))], rows


def jla_convergence(daemon, exact, nuisance, budgets):
    log_density = sum(exact.evaluate(supernovae.GRID))
    cells = np.exp(log_density - log_density.max()).reshape(20, 3, 20, 3).sum(axis=(1, 3))
    rows = [[f"{budget:,}"] for budget in budgets]
    for row, budget in zip(rows, budgets, strict=True):
        for recipe in RECIPES:
            jobs = run_seeds(
                daemon, as_in_the_paper(nuisance=nuisance), recipe, budget, samples=40000
            )
            gaps = [
                np.abs(cell_counts(job.samples()) - cells / cells.sum()).sum() / 2 for job in jobs
            ]
            row += [loss(jobs), f"{np.median(gaps):.3f}"]
    return ["simulations", *(f"{r}: {k}" for r in RECIPES for k in ("loss", "distance"))], rows


def shear_convergence(daemon, definition, budgets):
    """Flat hardening discards what the priors know of the nuisances, so the paper's recipes are
    also held against the default's answer under it."""
    others = [merged(definition, inference=EXACT | {"samples": 10000})]
    header = ["recipe", "simulations", "loss", "worst shift", "worst width"]
    if definition.get("nuisance"):
        others.append(
            merged(definition, compression={"hardening": "flat"}, inference={"simulations": 8000})
        )
        header += ["shift from flat", "width from flat"]
    known = [daemon.run(other).moments(shear.COSMOLOGY) for other in others]
    rows = []
    for recipe, counts in budgets.items():
        for budget in counts:
            jobs = run_seeds(daemon, definition, recipe, budget)
            cells = [cell for one in known for cell in worst_errors(jobs, shear.COSMOLOGY, one)]
            rows.append([recipe, f"{budget:,}", loss(jobs), *cells])
    return header, rows


def tables(daemon):
    exact = daemon.run(as_in_the_paper(inference=EXACT))
    yield "jla-posterior", *jla_posterior(daemon, exact)
    yield (
        "jla-hardened",
        *jla_convergence(daemon, exact, supernovae.NUISANCES, [100, 200, 500, 1000, 3000]),
    )
    yield "jla-joint", *jla_convergence(daemon, exact, [], [300, 600, 1500, 3000, 6000])
    budgets = {
        "paper": [600, 2000, 4000, 8000],
        "pre-trained": [600, 1000, 2000],
        "default": [300, 2000],
    }
    yield "shear-nuisances", *shear_convergence(daemon, example("shear"), budgets)
    yield "shear-fixed", *shear_convergence(daemon, shear.without_nuisances(), budgets)
