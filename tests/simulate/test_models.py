import numpy as np
import pytest
from scipy import stats

from hdindep_gpu.simulate import _models, draw_copula, draw_model

WEIGHTS = {"first": np.eye(2100)[0], "decaying": 0.9 ** np.arange(2100), "all": np.ones(2100)}


@pytest.mark.parametrize(
    ("model", "weights"),
    [(1, "first"), (2, "first"), (3, "decaying"), (4, "decaying"), (5, "all"), (6, "all")],
)
def test_a_model_adds_its_signal_to_the_null(model, weights):
    options = {"tau": 0.3, "rng": 1, "dtype": "float64"}
    x, y = draw_model(model, 30, 2100, rho=0.7, **options)
    _, errors = draw_model(1, 30, 2100, rho=0, **options)
    f = x if model % 2 else np.cos(8 * np.pi * x)
    np.testing.assert_allclose(y - errors, 0.7 * np.outer(f, WEIGHTS[weights]), atol=1e-12)


@pytest.mark.parametrize("tau", [0, 0.5, 1])
def test_errors_are_equally_correlated_normals(tau):
    x, y = draw_model(5, 40_000, 4, rho=0, tau=tau, rng=0)
    expected = np.zeros((5, 5))
    expected[0, 0], expected[1:, 1:] = 1 / 3, tau + (1 - tau) * np.eye(4)
    np.testing.assert_allclose(np.cov(x, y.T), expected, atol=0.03)
    assert stats.kstest(x, "uniform", (-1, 2)).pvalue > 1e-3
    assert stats.kstest(y[:, 3], "norm").pvalue > 1e-3


def test_only_the_correlation_of_the_copula_depends_on_x():
    x, y = draw_copula(200_000, 2, gamma=0.8, rng=0)
    for centre in -0.8, 0, 0.8:
        tau = 0.8 * (1 + centre) / 2
        near = y[abs(x - centre) < 0.2]
        np.testing.assert_allclose(np.cov(near.T), [[1, tau], [tau, 1]], atol=0.03)
        assert stats.kstest(near[:, 0], "norm").pvalue > 1e-3


def test_a_wider_sample_extends_a_narrower_one_without_repeating_it():
    _, narrow = draw_model(3, 20, 1500, rho=1, rng=5)
    _, wide = draw_model(3, 20, 3000, rho=1, rng=np.random.default_rng(5))
    np.testing.assert_array_equal(wide[:, :1500], narrow)
    assert np.unique(wide, axis=1).shape == wide.shape


def test_two_million_variables():
    _, y = draw_model(4, 4, 2_000_000, rho=1, tau=0.5, rng=0)
    assert (y.shape, y.dtype, y.flags.f_contiguous) == ((4, 2_000_000), np.float32, True)


@pytest.mark.parametrize("library", ["array_api_strict", "torch", "dask.array"])
def test_every_backend_gets_the_same_numbers(library, monkeypatch):
    xp = pytest.importorskip(library)
    monkeypatch.setattr(_models, "_DASK_CHUNK_VALUES", 1)
    for draw, options in (draw_model, {"model": 3, "rho": 1}), (draw_copula, {"gamma": 1}):
        x, y = draw(n=10, p=2500, rng=2, xp=xp, **options)
        assert type(y).__module__.startswith(library)
        for actual, expected in zip((x, y), draw(n=10, p=2500, rng=2, **options), strict=True):
            np.testing.assert_array_equal(np.asarray(actual), expected, strict=True)


def test_the_sample_lands_on_the_device():
    xp = pytest.importorskip("array_api_strict")
    x, y = draw_model(1, 5, 3, rho=1, xp=xp, device=xp.Device("device1"))
    assert x.device == y.device == xp.Device("device1")


@pytest.mark.parametrize(("device", "index"), [(None, 0), ("cuda", 0), ("cuda:1", 1), (1, 1)])
def test_the_sample_lands_on_the_named_gpu(on_host, cupy, device, index):
    for draw, options in (draw_model, {"model": 3, "rho": 1}), (draw_copula, {"gamma": 1}):
        expected = draw(n=5, p=3, rng=0, **options)
        for named in device, cupy.cuda.Device(index):
            drawn = draw(n=5, p=3, rng=0, xp=cupy, device=named, **options)
            assert [array.device.id for array in drawn] == [index, index]
            np.testing.assert_equal([array.get() for array in drawn], list(expected))


@pytest.mark.parametrize("device", ["cpu", "cuda:99", "gpu", -1])
def test_a_device_that_cupy_lacks_is_refused(cupy, device):
    with pytest.raises(ValueError, match="device must be one of cuda:0"):
        draw_model(1, 5, 3, rho=1, xp=cupy, device=device)


def test_dask_draws_nothing_until_asked():
    _, y = draw_model(1, 500, 20_000_000, rho=1, rng=0, xp=pytest.importorskip("dask.array"))
    assert y.shape == (500, 20_000_000)
    np.testing.assert_array_equal(y[:, :3].compute(), draw_model(1, 500, 3, rho=1, rng=0)[1])


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"model": 7}, ValueError),
        ({"n": 0}, ValueError),
        ({"p": 1e6}, TypeError),
        ({"rho": np.nan}, ValueError),
        ({"tau": -0.1}, ValueError),
        ({"tau": np.nan}, ValueError),
        ({"dtype": "int32"}, ValueError),
    ],
)
def test_bad_arguments_are_named(change, error):
    with pytest.raises(error, match=f"^{next(iter(change))} must"):
        draw_model(**{"model": 1, "n": 10, "p": 2, "rho": 1, **change})
