"""Reads a checkpoint of version 1 apart from delfid, for its parts and its arrays."""

import math

import numpy as np

from tests.harness.frozen import connect, document

NETWORKS = ["mdn", "maf", "classifier"]
CHUNKS = "job_documents WHERE kind = 'checkpoint' AND job = (SELECT number FROM jobs WHERE id = ?)"


class Checkpoint:
    """Each of `arrays` is a view of `contents`, so a change to one is a change to the other."""

    def __init__(self, contents, n, n_theta):
        self.contents, self.at = bytearray(contents), 0
        self.arrays, self.parts = {}, set()
        assert self.size() == 1
        self.skip(9 + 3 * n)
        self.skip(min(self.part("constants", self.size()), 10) + 2)
        self.encoder()
        self.compression(n, n - n_theta)
        self.skip(3 * self.size())
        self.checks(n, n_theta)
        self.skip(2 * n_theta)
        self.array("peak_precision", n_theta, n_theta)
        self.part("joint", self.size())
        for name, shape in (("chain_mean", [n]), ("chain_covariance", [n, n])):
            if self.part("chain", self.size()):
                self.array(name, *shape)
        name, more = "likelihood", self.size()
        while more:
            self.likelihood(name)
            more = self.part("envelope", self.size())
            self.skip(1 + 64 * more)
            name += ".envelope"
        assert self.at == len(self.contents)

    def take(self, kind, count):
        values = np.frombuffer(self.contents, kind, count, self.at)
        self.at += values.nbytes
        return values

    def skip(self, words):
        self.at += 8 * words

    def sizes(self, count):
        return self.take("<u8", count).tolist()

    def size(self):
        return self.sizes(1)[0]

    def array(self, name, *shape, kind="<f8"):
        self.arrays[name] = self.take(kind, math.prod(shape)).reshape(shape)
        return self.arrays[name]

    def part(self, name, present):
        if present:
            self.parts.add(name)
        return present

    def squash(self, name):
        """Whether it changes any variable."""
        return self.array(name, self.size(), 4)[:, 1].any()

    def affine(self, name):
        n = self.size()
        self.array(f"{name}.shift", n)
        self.array(f"{name}.matrix", n, n)
        self.skip(1)

    def perceptron(self, name, inputs, layers, units, outputs):
        widths = [inputs, *[units] * layers, outputs]
        for k in range(layers + 1):
            self.array(f"{name}.weights{k}", widths[k + 1], widths[k], kind="<f4")
            self.array(f"{name}.biases{k}", widths[k + 1], kind="<f4")

    def encoder(self):
        n = self.part("encoder", self.size())
        if not n:
            return
        d, terms, layers, units = self.sizes(4)
        self.skip(2 * d)
        self.part("encoder_squash", self.squash("encoder.squash"))
        if self.part("squares", terms > d):
            self.array("encoder.estimator", n, d)
            self.array("encoder.slopes", n, d)
        self.array("encoder.linear", n, terms)
        self.skip(n)
        if self.part("perceptron", layers):
            self.perceptron("encoder", d + n, layers, units, n)

    def compression(self, n_phi, n_eta):
        n, d, quadratic = self.sizes(3)
        self.skip(d if self.part("score", n) else 0)
        self.array("score.linear", n, d)
        if self.part("quadratic", quadratic):
            self.array("score.quadratic", n, d * d)
        self.skip(n)
        self.array("score.fisher", n, n)
        k, rank = self.sizes(2)
        self.part("raw", k and not n)
        self.part("dropped_data", not n and 0 < rank < k)
        self.skip(n)
        self.array("projection", k, n)
        self.array("standardiser", k, k)
        self.skip(n + k)
        if self.part("profile", self.size()):
            self.skip(n_phi)
            self.array("profile.precision", n_phi, n_phi)
            self.array("profile.covariance", n_eta, n_eta)
            self.array("profile.bends", n_eta * n_phi, d)

    def checks(self, n, n_theta):
        self.skip(n_theta * self.part("score_errors", self.size()) + 2 * n)
        for name in ("other_observation", "other_prior", "doubted"):
            self.part(name, self.size())
        count = self.size()
        if self.part("ranks", self.size()):
            self.array("ranks", count, n_theta + 1)

    def trend(self, name, n, k):
        self.affine(f"{name}.input")
        self.affine(f"{name}.output")
        terms = math.comb(n + self.size(), n)
        self.array(f"{name}.coefficients", k, terms)
        self.array(f"{name}.slope", k, n)
        self.skip(2 * n + 1)
        if self.size():
            self.array(f"{name}.errors", k * 48, terms)
        self.skip(1)

    def family(self, name):
        members = self.size()
        if not members:
            return False
        network, n, k, layers, units, components, direct = self.sizes(7)
        network = NETWORKS[network]
        self.part("squash", self.squash(f"{name}.squash"))
        self.parts.add(
            "validity"
            if network == "classifier"
            else f"{'direct' if direct else 'residual'}_{network}"
        )
        count, inputs, outputs = {
            "mdn": (members, n, components * (k + 1) * (k + 2) // 2),
            "maf": (members * components, n + k, 2 * k),
            "classifier": (members, n, k),
        }[network]
        for index in range(count):
            self.perceptron(f"{name}.{index}", inputs, layers, units, outputs)
        return True

    def likelihood(self, name):
        n, k = self.sizes(2)
        self.part("logarithmic", any(self.sizes(n)))
        self.part("paper", not self.size())
        if not self.part("no_summaries", not k):
            self.part("taming", self.squash(f"{name}.taming"))
            self.trend(f"{name}.trend", n, k)
            self.affine(f"{name}.direct_output")
            count = self.size()
            self.array(f"{name}.held_out.theta", count, n)
            self.array(f"{name}.held_out.summaries", count, k)
        for index in range(1 + self.size()):
            self.part("pooling", self.array(f"{name}.shares{index}", 2)[1])
            if index:
                self.family(f"{name}.family{index}")
        if self.family(f"{name}.validity"):
            self.affine(f"{name}.validity_input")


def load(path, stored):
    """That of a finished job, from a database's file."""
    result = stored["contents"]["result"]
    with connect(path) as database:
        contents = document(database, stored["id"], "checkpoint")
    n_theta = len(result["posterior"])
    return Checkpoint(contents, n_theta + len(result["nuisance"]), n_theta)


def save(path, stored, checkpoint):
    with connect(path) as database:
        database.execute(f"DELETE FROM {CHUNKS}", [stored["id"]])
        database.execute(
            "INSERT INTO job_documents SELECT number, 'checkpoint', 0, ? FROM jobs WHERE id = ?",
            [checkpoint.contents, stored["id"]],
        )
