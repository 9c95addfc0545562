"""Every array that the client takes has its labels, units and masks honoured, or is refused."""

import uuid

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy.table import MaskedColumn, QTable, Table
from scipy import stats

import delfi
from tests.harness.files import values_of
from tests.harness.linear import linear_job, normal

PINT = pint.UnitRegistry()
RNG = np.random.default_rng(0)
DATA, NAMES, RUNS = list("uvwx"), ["a", "b"], [f"sim_{k}" for k in range(120)]
DESIGN = RNG.normal(size=(4, 2))
NOISE = 0.1 * np.eye(4) + 0.05 * np.outer([1, 2, 0, 1], [1, 2, 0, 1])
SEEN, OFFSET, SD = DESIGN @ [0.3, -0.2], RNG.normal(size=4), np.array([0.2, 0.3, 0.4, 0.5])
THETA = RNG.uniform(-2, 2, (120, 2))
ROWS = THETA @ DESIGN.T + RNG.normal(0, 0.3, (120, 4))
CHAIN = RNG.normal([0.2, -0.4], [1, 0.5], (120, 2))
WEIGHTS = RNG.uniform(0.8, 1, 120)
POINTS = np.array([[0.1, -0.3], [0.5, 0.2], [0.0, 0.4]])
# The data are lengths, and the parameters are times. The first of each is the plain job's.
LENGTHS, TIMES = ["m", "km", "cm"], ["s", "ms", "min"]


class Dresser:
    """Gives arrays the labels of their axes, in any order; and, if it `has_units`, any unit."""

    def __init__(self, seed, has_units):
        self.rng, self.has_units = np.random.default_rng(seed), has_units

    def scaled(self, values, length, time, first=False):
        """`first` is for what settles a unit: the job keeps that one."""
        if not self.has_units or not (length or time):
            return values, None
        choice = (0, 0) if first else self.rng.integers(3, size=2)
        unit = u.Unit(LENGTHS[choice[0]]) ** length * u.Unit(TIMES[choice[1]]) ** time
        return (values * u.m**length * u.s**time).to_value(unit), unit

    def number(self, value, length=0, time=0, first=False):
        value, unit = self.scaled(value, length, time, first)
        if unit and not length and self.rng.random() < 0.3 and not first:
            return PINT.Quantity(value, unit.long_names[0])
        return value * unit if unit else value

    def vector(self, values, labels, length=0, time=0, first=False, kinds=4):
        order = np.arange(len(labels)) if first else self.rng.permutation(len(labels))
        values, unit = self.scaled(np.asarray(values)[order], length, time, first)
        labels = [labels[k] for k in order]
        kind = self.rng.integers(min(kinds, 2) if unit else kinds)
        if kind == 0:
            return xr.DataArray(values, {"label": labels}, attrs={"units": str(unit or "")})
        if kind == 1 and kinds > 2:
            return dict(zip(labels, values * (unit or 1), strict=True))
        if kind == 3:
            return np.array(tuple(values), [(name, "f8") for name in labels])
        if unit:
            return xr.DataArray(values, {"label": labels}, attrs={"units": str(unit)})
        return pd.Series(values, labels)

    def matrix(
        self, values, rows, columns, length=0, time=0, dimensions=("sim", "label"), first=False
    ):
        """A container that cannot label its rows keeps their order."""
        kind = self.rng.integers(4 if self.has_units else 7)
        i = self.rng.permutation(len(rows)) if kind not in (3, 6) else np.arange(len(rows))
        j = np.arange(len(columns)) if first else self.rng.permutation(len(columns))
        values, unit = self.scaled(values[i][:, j], length, time, first)
        rows, columns = [rows[k] for k in i], [columns[k] for k in j]
        labels = dict(zip(dimensions, (rows, columns), strict=True))
        array = xr.DataArray(values, labels, attrs={"units": str(unit or "")})
        frame = pd.DataFrame(values, rows, columns)
        if kind == 2:
            return xr.Dataset({n: array.sel({dimensions[1]: n}, drop=True) for n in columns})
        if kind in (3, 6):
            self.unlabelled = True
            return (
                QTable(list(values.T * (unit or 1)), names=columns)
                if kind == 3
                else frame.to_records(index=False)
            )
        return [array, array.T, None, None, frame, {name: frame[name] for name in columns}][kind]

    def labelled_matrix(self, *arguments, **options):
        """One whose rows have labels too."""
        while True:
            self.unlabelled = False
            made = self.matrix(*arguments, **options)
            if not self.unlabelled:
                return made


class Plain:
    def number(self, value, *_, **__):
        return value

    vector = matrix = labelled_matrix = number


def box(d):
    low, high = d.number(-2.0, time=1, first=True), d.vector([2.0, 2.5], NAMES, time=1)
    return [{"parameters": NAMES, "type": "uniform", "min": low, "max": high}]


def linear(d, **noise):
    design = d.labelled_matrix(DESIGN, DATA, NAMES, 1, -1)
    model = {"type": "linear_gaussian", "design": design, "offset": d.vector(OFFSET, DATA, 1)}
    observation = d.vector(SEEN, DATA, 1, first=True, kinds=1)
    return {"model": model | noise, "priors": box(d), "observation": observation}


def with_sd(d):
    return linear(d, sd=d.vector(SD, DATA, 1))


def with_covariance(d):
    covariance = d.labelled_matrix(NOISE, DATA, DATA, 2)
    point = d.vector([0.1, -0.5], NAMES, time=1)
    return linear(d, covariance=covariance) | {
        "fiducial": point if isinstance(d, Dresser) else {"a": 0.1, "b": -0.5}
    }


def with_normal_prior(d):
    prior = {"parameters": NAMES, "type": "normal", "min": d.number(-9.0, time=1, first=True)}
    prior["mean"] = d.vector([0.5, -0.1], NAMES, time=1)
    prior["covariance"] = d.labelled_matrix(np.array([[1, 0.3], [0.3, 0.5]]), NAMES, NAMES, time=2)
    return with_sd(d) | {"priors": [prior]}


def with_chain(d):
    prior = {
        "parameters": NAMES,
        "type": "samples",
        "samples": d.matrix(CHAIN, RUNS, NAMES, time=1, first=True),
    }
    return with_sd(d) | {"priors": [prior]}


def known_score(d):
    compression = {
        "mean": d.vector(OFFSET, DATA, 1),
        "derivatives": d.labelled_matrix(DESIGN, DATA, NAMES, 1, -1),
        "covariance": d.labelled_matrix(NOISE, DATA, DATA, 2),
        "covariance_derivatives": {"b": d.labelled_matrix(0.1 * NOISE, DATA, DATA, 2, -1)},
    }
    model = {"type": "remote", "simulator": uuid.uuid4().hex}
    observation = d.vector(SEEN, DATA, 1, first=True, kinds=1)
    return {
        "model": model,
        "priors": box(d),
        "observation": observation,
        "compression": compression,
    }


def table(d):
    model = {"type": "prerun", "parameters": d.labelled_matrix(THETA, RUNS, NAMES, time=1)}
    model["data"] = d.labelled_matrix(ROWS, RUNS, DATA, 1, first=True)
    settings = {"compression": {"type": "none"}, "inference": {"estimators": ["normal"]}}
    return {"model": model, "priors": box(d), "observation": d.vector(SEEN, DATA, 1), **settings}


@pytest.fixture(scope="module")
def client(daemon):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("delfi.worker.BUSY_POLL", 0.02)
        yield delfi.Client(daemon.url, daemon.token)


def essence(client, definition, d):
    """Numbers that any change in the job's meaning would change, whatever the order of its rows."""
    kind = definition["model"]["type"]
    inference = {"samples": 100, **definition.get("inference", {})}
    job = client.submit(
        definition
        | {"inference": inference | {"method": "exact"} if kind == "linear_gaussian" else inference}
    )
    stored = job.status()["definition"]
    if kind == "remote":
        job.cancel()
        known = stored["compression"]
        arrays = [known[key] for key in ("mean", "derivatives", "covariance")]
        return np.hstack([np.ravel(one) for one in (*arrays, known["covariance_derivatives"]["b"])])
    job.wait(False)
    if kind == "prerun":
        rows = job.array("simulations?format=npy")[:, [4, 5, -4, -3, -2, -1]]
        return np.r_[rows[np.argsort(rows[:, 0])].ravel(), stored["observation"]]
    if "fit" in stored["priors"][0]:  # Its fit follows the order of the rows.
        samples = stored["priors"][0]["samples"]
        columns = np.transpose([samples[n] for n in NAMES]) if type(samples) is dict else samples
        return np.ravel(sorted(map(tuple, columns)))
    likelihood, prior = job.evaluate(d.matrix(POINTS, ["p", "q", "r"], NAMES, time=1))
    return np.r_[np.sort(likelihood), np.sort(prior)]


JOBS = [with_sd, with_covariance, with_normal_prior, with_chain, known_score, table]


@pytest.mark.parametrize("has_units", [False, True], ids=["labels", "labels and units"])
@pytest.mark.parametrize("build", JOBS, ids=lambda build: build.__name__)
def test_any_order_and_any_units_give_the_same_job(client, build, has_units):
    expected = essence(client, build(Plain()), Plain())
    for seed in range(8):
        d = Dresser(seed, has_units)
        found = essence(client, build(d), d)
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9, err_msg=f"seed {seed}")


@pytest.mark.parametrize("build", JOBS, ids=lambda build: build.__name__)
def test_an_argument_that_alone_has_no_unit_or_alone_has_one_is_refused(client, build):
    """Nothing could say how to convert it."""
    bare, whole = build(Dresser(0, False)), build(Dresser(0, True))
    places = [(key,) for key in ("observation", "priors", "fiducial") if key in bare]
    for section in ("model", "compression"):
        kept = bare.get(section, {}).items()
        places += [(section, key) for key, value in kept if not isinstance(value, str)]
    for base, other in ((bare, whole), (whole, bare)):
        for first, *rest in places:
            odd = base[first] | {rest[0]: other[first][rest[0]]} if rest else other[first]
            with pytest.raises(delfi.DelfiError, match="unit"):
                client.submit(base | {first: odd})


@pytest.mark.parametrize("has_units", [False, True], ids=["labels", "labels and units"])
def test_so_do_a_derived_jobs_arrays(client, has_units):
    def results(d):
        parent = client.submit(table(Dresser(0, has_units))).wait(False)
        moved = client.derive(parent, observation=d.vector(ROWS[0], DATA, 1), progress=False)
        many = d.matrix(ROWS[:5], RUNS[:5], DATA, 1)
        means = client.derive(parent, observations=many, progress=False).posteriors()
        return moved.job.status()["definition"]["observation"], np.sort(means.to_pandas()["a_mean"])

    first, *others = (results(Dresser(seed, has_units)) for seed in range(5))
    np.testing.assert_allclose(first[0], ROWS[0])
    for observation, means in others:
        np.testing.assert_allclose(observation, ROWS[0])
        np.testing.assert_allclose(means, first[1], atol=0.05)


def test_a_fiducial_point_and_weights_follow_their_labels(client):
    d = Dresser(1, True)
    stored = client.submit(with_covariance(d)).status()["definition"]
    assert stored["fiducial"] == pytest.approx({"a": 0.1, "b": -0.5})
    chain = delfi.samples(pd.DataFrame(CHAIN, RUNS, NAMES), pd.Series(WEIGHTS, RUNS).sort_values())
    job = client.submit(with_sd(Plain()) | {"priors": {("a", "b"): chain}})
    assert job.status()["definition"]["priors"][0]["weights"] == WEIGHTS.tolist()


def test_a_simulator_in_degrees_meets_an_observation_in_radians(client):
    def simulator(p, rng):
        return rng.normal(p["angle"], 1) * u.deg

    priors, options = {"angle": delfi.uniform(0, 90)}, {"simulations": 300, "progress": False}
    result = client.infer(simulator, priors, 1.05 * u.rad, **options)
    assert result["angle"].mean() == pytest.approx(60.16, abs=0.3)
    assert client.derive(result, observation=1800 * u.arcmin, progress=False)[
        "angle"
    ].mean() == pytest.approx(30, abs=1)
    with pytest.raises(delfi.JobFailed, match="gave no unit, but the observation has the unit rad"):
        client.infer(lambda p: p["angle"], priors, 1.05 * u.rad, **options)
    with pytest.raises(delfi.JobFailed, match="the unit deg, but the observation has m; neither"):
        client.infer(simulator, priors, 1.05 * u.m, **options)


def test_a_priors_bounds_come_to_one_unit(client):
    def stored(prior, **more):
        model = {"type": "remote", "simulator": "unserved", **more}
        job = client.submit({"model": model, "priors": {"d": prior}, "observation": [1]})
        job.cancel()
        return job.status()["definition"]

    definition = stored(delfi.uniform(500 * u.pc, 2000 * u.kpc))
    assert (definition["priors"][0]["min"], definition["units"]) == (500, {"d": "pc"})
    assert definition["priors"][0]["max"] == pytest.approx(2e6)
    assert stored(delfi.uniform(0, 2 * u.kpc))["units"] == {"d": "kpc"}
    for prior in (
        delfi.uniform(500, 2 * u.kpc),
        delfi.gamma(2 * u.pc, 1),
        delfi.uniform(1 * u.s, 2 * u.m),
    ):
        with pytest.raises(delfi.DelfiError, match="unit"):
            stored(prior)
    with pytest.raises(delfi.DelfiError, match="/model: it has the unit km"):
        stored(delfi.normal(0, 1), config={"depth": 3 * u.km})


def test_packed_values_are_unpacked_and_their_fill_is_missing(daemon, client, tmp_path):
    packing = {"scale_factor": 0.01, "add_offset": 273.15, "_FillValue": -9999, "dtype": "i2"}
    field = xr.DataArray([280.15, np.nan, 291.4], dims="x", name="t")
    field.to_netcdf(path := tmp_path / "t.nc", engine="h5netcdf", encoding={"t": packing})
    model = {"type": "remote", "simulator": "unserved"}
    with (
        h5py.File(path) as file,
        xr.open_dataarray(path, engine="h5netcdf", mask_and_scale=False) as raw,
    ):
        assert raw.to_numpy().tolist() == [700, -9999, 1825]
        for form in (raw, file["t"]):
            job = client.submit({"model": model, "priors": [normal("a")], "observation": form})
            job.cancel()
            seen = job.status()["definition"]["observation"]
            assert seen == [pytest.approx(280.15), None, pytest.approx(291.4)]
    assert preview(daemon, client.upload(path, key="t")) == [
        [pytest.approx(280.15)],
        [None],
        [pytest.approx(291.4)],
    ]


def preview(daemon, stored):
    return daemon.get(f"/datasets/{stored['dataset']}", preview=True)["preview"]


def test_a_netcdf_file_keeps_its_coordinates(daemon, client, tmp_path):
    array = xr.DataArray(THETA[:3, ::-1], {"sim": RUNS[:3], "parameter": ["b", "a"]}, name="theta")
    array.to_netcdf(path := tmp_path / "theta.nc", engine="h5netcdf")
    described = daemon.get(f"/datasets/{client.upload(path, key='theta')['dataset']}")
    assert described["columns"] == ["b", "a"] and described["index_columns"] == 1


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("hdf5", {"path": "t", "serialize_meta": True}),
        ("parquet", {}),
        ("fits", {}),
        ("votable", {}),
    ],
)
def test_astropys_masked_cells_are_missing(daemon, client, tmp_path, form, options):
    columns = {
        "a": MaskedColumn([1.5, 2.5], mask=[False, True]),
        "n": MaskedColumn([7, 8], mask=[True, False]),
    }
    Table(columns).write(path := tmp_path / "table", format=form, **options)
    stored = client.upload(path)
    assert daemon.get(f"/datasets/{stored['dataset']}")["columns"] == ["a", "n"]
    assert preview(daemon, stored) == [[1.5, None], [None, 8]]


def test_a_files_units_are_converted_if_the_other_side_has_any(client, tmp_path):
    QTable({"angle": [1.0, 2.0] * u.rad}).write(path := tmp_path / "seen.fits")
    design = np.ones((2, 1))

    def stored(**model):
        model = {"type": "linear_gaussian", "design": design, "sd": 1} | model
        job = client.submit({"model": model, "priors": [normal("a")], "observation": path})
        return job.status()["definition"]["model"]["sd"]

    assert stored() == 1
    assert stored(sd=1 * u.deg) == pytest.approx([np.pi / 180] * 2)


def test_a_catalogues_magnitudes_are_converted(client):
    columns = {"z": [0.1, 0.5, 1], "mu": [38.3, 42.3, 44.1], "dmu": [0.1, 0.2, 0.3]}

    def fisher(catalogue):
        definition = {"model": {"type": "supernovae", "catalogue": catalogue}}
        definition |= {"priors": [normal("M_B")], "fixed": {"omega_m": 0.3, "w0": -1}}
        return client.submit(definition).wait(False).job.compression()["fisher"][0]

    converted = QTable(columns | {"dmu": [100, 200, 300] * u.mmag, "ra": [1, 2, 3] * u.deg})
    assert fisher(converted) == pytest.approx(fisher(pd.DataFrame(columns)))


def test_flags_in_hdf5_and_a_sheet_of_zeros_are_read(daemon, client, tmp_path):
    pd.DataFrame({"x": [0.5, 2], "good": [True, False]}).to_hdf(tmp_path / "t.h5", key="t")
    assert preview(daemon, client.upload(tmp_path / "t.h5")) == [[0.5, 1], [2, 0]]
    pd.DataFrame(np.zeros((3, 2))).to_excel(tmp_path / "t.xlsx", header=False, index=False)
    described = daemon.get(f"/datasets/{client.upload(tmp_path / 't.xlsx')['dataset']}")
    assert values_of(daemon, described).tolist() == [[0, 0]] * 3


def prior_samples(client, names, prior):
    definition = linear_job(1e-6 * np.eye(len(names)), [0] * len(names), {tuple(names): prior})
    return client.submit(definition | {"inference": {"method": "exact"}}).wait(False).samples


@pytest.mark.parametrize(
    "frozen",
    [
        stats.truncate(stats.Normal(), -1, 2),
        stats.exp(stats.Normal(sigma=0.3)),
        stats.log(stats.Uniform(a=1, b=5)),
        2 * stats.Normal() + 1,
    ],
    ids=["truncate", "exp", "log", "scaled"],
)
def test_scipys_transformed_distributions_are_priors(client, frozen):
    assert stats.kstest(prior_samples(client, ["a"], frozen)[:, 0], frozen.cdf).statistic < 0.03


def test_so_is_a_multivariate_t(client):
    shape = np.array([[1, 0.6], [0.6, 2]])
    samples = prior_samples(client, NAMES, stats.multivariate_t([1, -1], shape, df=5))
    for direction in ([1, 0], [0, 1], [1, -1]):
        exact = stats.t(5, np.dot(direction, [1, -1]), np.sqrt(direction @ shape @ direction))
        assert stats.kstest(samples @ direction, exact.cdf).statistic < 0.03
