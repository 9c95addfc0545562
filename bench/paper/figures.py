"""The paper's five figures, as the server draws them."""

from tests.harness import supernovae
from tests.harness.data import example

EXACT = {"method": "exact", "simulations": None, "samples": 50000}


def figures(daemon):
    def run(name, title, inference, **changes):
        return daemon.run(example(name, name=title, inference=inference, **changes))

    def plot(job, kind, *others, **query):
        query["compare"] = ",".join(other.id for other in others)
        return daemon.request("GET", f"{job.path}/plots/{kind}.svg", 200, params=query).content

    jla = run("jla", "DELFI, 500 simulations", {"samples": 50000})
    exact = run("jla", "Exact", EXACT)
    yield "jla-posterior", plot(jla, "corner", exact)
    hardened = run("jla", "Hardened", {"simulations": 1500, "rounds": 15})
    joint = run("jla", "Joint", {"simulations": 6000, "rounds": 20}, nuisance=[])
    yield "jla-convergence", plot(hardened, "convergence", exact, joint)
    yield "jla-nuisances", plot(jla, "corner", exact, parameters=",".join(supernovae.NUISANCES))

    shear = run("shear", "DELFI, 2,000 simulations", {"rounds": 10, "samples": 50000})
    exact = run("shear", "Exact", EXACT | {"samples": 20000})
    yield "shear-convergence", plot(shear, "convergence", exact, truth=False)
    yield "shear-posterior", plot(shear, "corner", exact)
