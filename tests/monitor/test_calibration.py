import numpy as np
import pytest
from pytest import approx

from crackwatch import InputError, Specimen, backtest, calibrate, predict
from crackwatch.estimators.calibration.families import FAMILIES
from crackwatch.monitor.studies import backtest as backtesting
from tests.support.curves import COMPACT, WU, M, panel, rate, shared, simulate, specimens


@pytest.fixture(scope="module")
def virkler():
    return specimens(shared("virkler.csv"))


@pytest.mark.parametrize("law", ["paris", "sinh"])
def test_the_fitted_scatter_does_not_depend_on_rounding(virkler, law):
    fitted = [calibrate(order, panel(), law).table()["scatter"] for order in (virkler, virkler[::-1])]
    assert fitted[0] == approx(fitted[1], rel=0.005)
    assert fitted[0]["stretch"] > 2.5  # a search that stops early leaves Paris's law at 0.8, 15 nats from the optimum


def test_the_fit_to_virklers_curves_gives_the_check_values_and_their_life(virkler):
    fit = calibrate(virkler, panel(), "auto")
    table = fit.table()
    assert (table["ldcl_q"], fit.ldcl_residual) == approx((0.0103, 0.058), rel=0.01)
    assert [table["models"]["random_parameter"][key] for key in ("m", "m_sd")] == approx([3.07, 0.21], abs=0.005)
    for model in ("tracker", "random-parameter", "yang-manning", "markov", "ortiz-kiremidjian"):
        life = predict(fit.part, model)
        assert life.mean() == approx(257_164, rel=0.02) and life.std() == approx(18_310, rel=0.15)


def test_the_backtest_on_virklers_curves_meets_its_targets(virkler):
    result = backtest(virkler, panel(), "auto", every=2000, noise_mm=0.1)
    assert result["error"] <= 0.065 and result["score"] <= 0.39 and 0.87 <= result["coverage"] <= 0.94
    assert [0.85 <= stage["coverage"] <= 0.96 for stage in result["stages"]] == [True] * 9
    assert result["baselines"]["bayesian_paris"]["coverage"] < 0.5


def test_five_specimens_are_enough_for_honest_intervals(virkler):
    assert backtest(virkler, panel(), "auto", every=2000, noise_mm=0.1, train=5)["coverage"] >= 0.85


@pytest.mark.parametrize("readings", [{}, {"every": 10_000, "noise_mm": 0.1}])
def test_wus_curves_leaving_one_out(readings):
    result = backtest(specimens(WU), panel(**COMPACT), folds=10, **readings)
    assert result["coverage"] >= 0.8 and result["late"] <= 0.12


def test_no_specimen_is_in_its_own_fit(monkeypatch):
    fitted, fit = [], backtesting.fit_tracker
    monkeypatch.setattr(
        backtesting, "fit_tracker", lambda curves, *rest: fitted.append([c.name for c in curves]) or fit(curves, *rest)
    )
    backtest(simulate(np.random.default_rng(0), 5), panel(), folds=2)
    assert fitted == [["1", "3"], ["0", "2", "4"]]


def resampled(curve, points, noise, rng, share=1.0):
    cycles = np.linspace(0, share * curve.cycles[-1], points)
    return Specimen(curve.name, cycles, np.interp(cycles, curve.cycles, curve.crack_mm) + rng.normal(0, noise, points))


@pytest.mark.parametrize(("points", "noise", "share"), [(8, 0.02, 1.0), (5000, 0.3, 1.0), (60, 0.1, 0.8)])
def test_sparse_dense_and_stopped_curves_give_back_the_true_life(points, noise, share):
    rng = np.random.default_rng(0)
    true = [curve.cycles[-1] for curve in simulate(rng, 5000)]
    fit = calibrate([resampled(curve, points, noise, rng, share) for curve in simulate(rng, 40)], panel())
    life = predict(fit.part)
    assert fit.table()["m"] == approx(M, abs=0.2)
    assert life.mean() == approx(np.mean(true), rel=0.04) and life.std() == approx(np.std(true), rel=0.35)


def test_specimens_at_different_loads_give_one_law():
    rng = np.random.default_rng(0)
    curves = [c._replace(name=f"{s}-{c.name}", load=s) for s in (35, 70) for c in simulate(rng, 12, stress=s)]
    fit = calibrate(curves, panel(), "auto")
    assert fit.law == "paris" and fit.part.nominal_rate(np.array([10.0, 40.0])) == approx(
        rate(np.array([10.0, 40.0])), rel=0.06
    )
    assert fit.table()["ldcl_q"] < 0.05


@pytest.mark.parametrize("law", FAMILIES)
@pytest.mark.parametrize("count", [1, 12])
def test_every_law_fits_and_few_specimens_mean_wide_intervals(law, count):
    curves = simulate(np.random.default_rng(1), count)
    low, median, high = predict(calibrate(curves, panel(), law).part).ppf([0.05, 0.5, 0.95])
    assert median == approx(np.mean([curve.cycles[-1] for curve in curves]), rel=0.08)
    assert (high / low > 2) == (count == 1)


@pytest.mark.parametrize(
    ("cracks", "why"),
    [([9, 9, 9, 9], "grows"), ([12, 11, 10, 9], "grows"), ([9, 9, 9, 10], "at least 3"), ([90, 95, 99, 120], "edge")],
)
def test_curves_that_cannot_be_fitted_say_why(cracks, why):
    with pytest.raises(InputError, match=why):
        calibrate([Specimen("1", [0, 1000, 2000, 3000], cracks)], panel())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("exponent", [0.0, 0.3])
def test_computed_curves_with_no_noise_give_back_their_scatter(seed, exponent):
    exact = simulate(np.random.default_rng(seed), 16, u=0.4, v=exponent, w=0.0, white=0.0)
    sparse = [c._replace(cycles=c.cycles[::23], crack_mm=c.crack_mm[::23]) for c in exact]
    lives = np.log([c.cycles[-1] for c in exact])
    low, high = np.log(predict(calibrate(sparse, panel()).part).ppf([0.16, 0.84]))
    assert (high - low) / 2 == approx(lives.std(ddof=1), rel=0.2)
