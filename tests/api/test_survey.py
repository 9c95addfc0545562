"""The shear model's settings, and the points at which it has no answer."""

import numpy as np
import pytest

from tests.harness import shear
from tests.harness.data import example

TRUTH = {name: shear.CASES["truth"][name] for name in shear.COSMOLOGY}
NZ = np.loadtxt(shear.FOLDER / "nz.csv", delimiter=",", skiprows=1)
BANDS = np.loadtxt(shear.FOLDER / "bands.csv", delimiter=",", skiprows=1)
SQUARE_ARCMINUTE = (np.pi / 10800) ** 2


def predict(daemon, shifts, **survey):
    """The matrices [band][bin][bin]."""
    point = TRUTH | {f"b{i + 1}": shift for i, shift in enumerate(shifts)}
    packed = daemon.predict({"type": "cosmic_shear", **survey}, point)
    i, j = np.triu_indices(len(shifts))
    matrices = np.zeros((len(packed) // len(i), len(shifts), len(shifts)))
    matrices[:, i, j] = matrices[:, j, i] = packed.reshape(-1, len(i))
    return matrices


def test_the_default_survey_can_be_spelt_out_as_tables(daemon):
    table = daemon.upload("default_nz", shear.FOLDER / "nz.csv")
    spelt = predict(daemon, [0] * 10, nz=table, density=[3] * 10, bands=[*BANDS[:, 1], 3000])
    # The table's steps of 0.02 are what limit this.
    np.testing.assert_allclose(spelt, predict(daemon, [0] * 10), rtol=2e-3)


def test_noise_follows_the_density_and_the_shape_noise(daemon):
    quiet = predict(daemon, [0, 0], bins=2, shape_noise=1e-9)
    noisy = predict(daemon, [0, 0], bins=2, shape_noise=[0.2, 0.4], density=[5, 8])
    np.testing.assert_allclose(
        (noisy - quiet)[3], np.diag([0.04 / 5, 0.16 / 8]) * SQUARE_ARCMINUTE, rtol=1e-9
    )


@pytest.mark.parametrize("scatter", [0, 0.2])
def test_bins_add_up_to_the_whole_survey_whatever_their_edges(daemon, scatter):
    survey = {"bins": [0.3, 1.4], "photo_z_scatter": scatter, "median_redshift": 0.7}
    signal = predict(daemon, [0] * 3, shape_noise=1e-9, **survey)
    shares = (
        0.09 * SQUARE_ARCMINUTE / 30 / np.diag(predict(daemon, [0] * 3, **survey)[0] - signal[0])
    )
    whole = predict(daemon, [0], shape_noise=1e-9, bins=1, median_redshift=0.7)
    assert shares.sum() == pytest.approx(1)
    np.testing.assert_allclose(signal @ shares @ shares, whole[:, 0, 0], rtol=1e-6)


def test_a_band_is_the_weighted_mean_of_its_multipoles(daemon):
    ell = np.arange(2, 60)
    singles = predict(daemon, [0], bins=1, bands=list(range(2, 61)))[:, 0, 0]
    band = predict(daemon, [0], bins=1, bands=1, ell_min=2, ell_max=60)
    assert band.item() == pytest.approx(np.average(singles, weights=2 * ell + 1), rel=1e-9)


def test_a_shift_moves_even_a_narrow_table_exactly(daemon):
    def spike(z):
        return [[z - 0.004, 0], [z, 1], [z + 0.004, 0]]

    shifted = predict(daemon, [0.13], nz=spike(0.5))
    np.testing.assert_allclose(shifted, predict(daemon, [0], nz=spike(0.63)), rtol=1e-9)
    assert np.all(shifted > predict(daemon, [0], nz=spike(0.5)))


def test_one_column_of_nz_is_cut_into_bins_like_the_built_in_one(daemon):
    z = np.linspace(0, 4, 801)
    table = np.c_[z, z**2 * np.exp(-((1.41 * z / 0.9) ** 1.5))].tolist()
    np.testing.assert_allclose(
        predict(daemon, [0] * 4, nz=table, bins=4), predict(daemon, [0] * 4, bins=4), rtol=3e-4
    )


@pytest.mark.parametrize(
    "changes",
    [{"omega_m": 0.04}, {"sigma8": 1e-4}, {"sigma8": 0}, {"h": -0.7}, {"omega_b_h2": 0}, {"b3": 9}],
    ids=str,
)
def test_points_with_no_answer(daemon, changes):
    body = {"model": {"type": "cosmic_shear"}, "parameters": shear.CASES["truth"] | changes}
    assert "no answer" in daemon.request("POST", "/predictions", 422, json=body).json()["detail"]


def test_wild_points_give_an_answer_or_a_refusal_but_never_a_nan(daemon):
    rng = np.random.default_rng(0)
    statuses = []
    for _ in range(150):
        wild = rng.choice([-1, 1, 1, 1], 6) * 10 ** (rng.normal(size=6) * rng.choice([0.3, 3, 60]))
        scaled = np.where(rng.random(6) < 0.3, wild, 1) * list(TRUTH.values())
        point = dict(zip(TRUTH, scaled, strict=True)) | {"b1": rng.normal(0, 0.3)}
        body = {"model": {"type": "cosmic_shear", "bins": 1}, "parameters": point}
        response = daemon.request("POST", "/predictions", json=body)
        statuses.append(response.status_code)
        assert response.status_code == 422 or min(response.json()["mean"]) > 0, point
    assert 30 < statuses.count(200) < 130


def indefinite_in_band_four():
    powers = shear.band_powers("truth").reshape(10, 55)
    powers[3, 1] *= 50
    return powers.ravel().tolist()


WRONG = [
    ({"model": {"area": 1000}}, "/model/bands", "band 1 (ell 10 to 17) has 5.43 modes"),
    ({"observation": indefinite_in_band_four()}, "/observation", "band 4 (ell 56 to 97)"),
    ({"observation": [1e-9] * 549}, "/observation", "550 numbers"),
    ({"model": {"area": 50000}}, "/model/area", "41253"),
    ({"model": {"bands": 150}}, "/model/bands", "band 2"),
    ({"model": {"bands": [10, 30, 20]}}, "/model/bands", "rise"),
    ({"model": {"bands": [1, 30]}}, "/model/bands", "from 2"),
    ({"model": {"bands": [20, 30], "ell_max": 99}}, "/model/ell_max", "no effect"),
    ({"model": {"ell_max": 5}}, "/model/ell_max", "above 10"),
    ({"model": {"density": [3] * 9}}, "/model/density", "10 numbers"),
    ({"model": {"shape_noise": 0}}, "/model/shape_noise", "positive"),
    ({"model": {"photo_z_scatter": -0.1}}, "/model/photo_z_scatter", "from 0"),
    ({"model": {"bins": [1, 40]}}, "/model/bins", "bin 3 has no galaxies"),
    ({"model": {"nz": [[0, 1], [1, -1]]}}, "/model/nz", "row 2, column 2"),
    ({"model": {"nz": [[1, 1], [1, 1]]}}, "/model/nz", "row 2"),
    ({"model": {"nz": NZ.tolist(), "photo_z_scatter": 0.1}}, "/model/photo_z_scatter", "no effect"),
    ({"model": {"bins": 9}}, "/priors/6/parameters/9", '"b10"'),
]


@pytest.mark.parametrize(("changes", "pointer", "words"), WRONG, ids=[row[2] for row in WRONG])
def test_a_wrong_survey_is_refused(daemon, changes, pointer, words):
    (error,) = daemon.request("POST", "/jobs", 422, json=example("shear", **changes)).json()[
        "errors"
    ]
    assert error["pointer"] == pointer
    assert words in error["detail"]
