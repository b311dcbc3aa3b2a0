"""Fits, against SciPy's on closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import curve_fit

import pontryagin as pt

TIMES = np.linspace(0, 4, 21)


def decay(initial=None, **rate):
    p = pt.Problem("decay")
    x = p.state("x", initial=initial)
    p.rate(x, -p.variable("k", **rate) * x)
    return p


def noisy(values, seed=0, size=0.02):
    return values + size * np.random.default_rng(seed).normal(size=len(values))


@pytest.mark.quick_cases(every=4)
@pytest.mark.parametrize("seed", range(4))
def test_values_errors_and_correlations_with_gaps_and_weights(seed):
    random = np.random.default_rng(seed)
    k, size = random.uniform(0.2, 2), 10.0 ** random.integers(-6, 7)
    times, weights = random.uniform(0, 4, 30).round(1), random.uniform(0.5, 4, 30)  # unsorted, and with repeats
    data = pd.DataFrame({"Time": times, " X ": size * noisy(np.exp(-k * times), seed), "w": weights})
    data.loc[[3, 7], " X "] = np.nan
    fit, kept = pt.fit(decay(), data, weights={"x": "w"}), data.dropna().to_numpy().T
    values, covariance = curve_fit(
        lambda t, k, a: a * np.exp(-k * t), *kept[:2], (k, size), kept[2] ** -0.5, xtol=1e-13, ftol=1e-13
    )
    errors = np.sqrt(np.diag(covariance))
    table = fit.table.loc[["k", "x.initial"]]
    assert table["value"].to_numpy() == approx(values, rel=1e-6)
    assert table["standard_error"].to_numpy() == approx(errors, rel=1e-4)
    assert fit.correlations.loc["k", "x.initial"] == approx(covariance[0, 1] / errors.prod(), rel=1e-4)
    assert (fit.degrees_of_freedom, fit.residuals["X"].isna().sum()) == (26, 2)
    assert fit.sum_of_squares == approx((weights * fit.residuals["X"].to_numpy() ** 2)[data[" X "].notna()].sum())


@pytest.mark.long
def test_a_measured_input_and_a_measured_expression_from_a_file(tmp_path):
    p = pt.Problem(final_time=4)
    x, u, lag = p.state("x", initial=0), p.control("u"), p.parameter("lag", 1)
    p.rate(x, (u - x) / lag)
    rows = (f"{t:.2f};{2 * t:.2f};{(2 * (t - 0.4 * (1 - np.exp(-t / 0.4)))) ** 2:.9f}" for t in TIMES)
    (tmp_path / "run.csv").write_text(
        "\n".join(["Run 7", "", "Seconds;U;Power", *rows]).replace(".", ","), encoding="utf-16"
    )
    fit = pt.fit(p, tmp_path / "run.csv", "lag", measured={"power": x**2}, time="seconds")
    assert (fit["lag"], fit["u"](1.0)) == (approx(0.4), approx(2))
    assert len(fit.plot(tmp_path / "fit.png").axes) == 2


@pytest.mark.long
def test_a_delay():
    p = pt.Problem(final_time=4)
    x, u = p.state("x", initial=0), p.control("u", history=0)
    p.rate(x, p.variable("gain") * p.delayed(u, p.parameter("dead time", 1)) - x)
    data = pd.DataFrame({"x": 2 * (1 - np.exp(-np.maximum(TIMES - 0.73, 0)))}, pd.Index(TIMES, name="t"))
    fit = pt.fit(p, data, {"dead time": (0.1, 2)}, controls={"u": 1})
    assert (fit["gain"], fit["dead time"]) == (approx(2), approx(0.73))


@pytest.mark.long
def test_a_diffusivity():
    p = pt.Problem(final_time=4)
    z = p.space("z", 0, 1)
    T = p.state("T", over=z, initial=pt.cos(np.pi * z))
    p.rate(T, p.variable("D", bounds=(0.001, 1), guess=0.2) * p.diff(T, z, 2))
    for end in (0, 1):
        p.boundary(T, end, p.diff(T, z) == 0)
    data = pd.DataFrame({"t": TIMES, "wall": np.exp(-0.05 * np.pi**2 * TIMES)})
    assert pt.fit(p, data, measured={"wall": p.at(T, z, 0)})["D"] == approx(0.05, rel=1e-4)


@pytest.mark.long
def test_a_trial_that_blows_up_is_shortened():
    p = pt.Problem()
    x = p.state("x", initial=1)
    p.rate(x, p.variable("k", guess=0.1) * x**2)
    assert pt.fit(p, pd.DataFrame({"t": TIMES, "x": 1 / (1 - 0.24 * TIMES)}))["k"] == approx(0.24)


@pytest.mark.long
def test_a_constant_at_its_bound_has_no_standard_error():
    with pytest.warns(pt.SolveWarning, match="k is at a bound"):
        fit = pt.fit(decay(bounds=(0, 0.5)), pd.DataFrame({"t": TIMES, "x": noisy(np.exp(-TIMES))}))
    assert fit["k"] == approx(0.5) and fit.table["standard_error"].isna().to_dict() == {"k": True, "x.initial": False}


@pytest.mark.long
def test_constants_that_the_data_cannot_tell_apart():
    p = pt.Problem()
    x = p.state("x")
    p.rate(x, -p.variable("a") * p.variable("b") * x)
    with pytest.warns(pt.SolveWarning, match="do not determine a, b:"):
        fit = pt.fit(p, pd.DataFrame({"t": TIMES, "x": noisy(np.exp(-0.7 * TIMES))}))
    assert np.isinf(fit.table["standard_error"]).to_dict() == {"x.initial": False, "a": True, "b": True}


@pytest.mark.parametrize(
    ("columns", "options", "error", "message"),
    [
        ({"t": [0, 1], "y": [1, 2]}, {}, pt.DataError, "no state or control named 'y'"),
        ({"s": [0, 1], "x": [1, 2]}, {}, pt.DataError, "one column 't' or 'time'"),
        ({"t": [0, np.nan], "x": [1, 2]}, {}, pt.DataError, "row 1, column 't': it is empty"),
        ({"t": [0, 1], "x": [1, "high"]}, {}, pt.DataError, "row 1, column 'x': 'high' is not a number"),
        ({"t": [-1, 1], "x": [1, 2]}, {}, pt.DataError, "row 0, column 't': -1 is outside the horizon"),
        ({"t": [1], "x": [1]}, {}, pt.DataError, "2 constants cannot be fitted to 1"),
        ({"t": [0, 1], "x": [np.nan, np.nan]}, {}, pt.DataError, "hold no value"),
        ({"t": [0, 1], "x": [1, 2]}, {"weights": {"x": [1, -1]}}, pt.DataError, "row 1, column 'x': its weight is -1"),
        ({"t": [0, 1], "x": [1, 2]}, {"constants": "q"}, pt.ModelError, "no parameter named 'q'"),
    ],
)
def test_mistakes(columns, options, error, message):
    with pytest.raises(error, match=message):
        pt.fit(decay(), pd.DataFrame(columns), **options)


def test_what_a_fit_cannot_keep_is_named():
    p, data = decay(1), pd.DataFrame({"t": [1, 2], "x": [1, 2]})
    p.control("u")
    with pytest.raises(pt.ModelError, match="No value is given for control 'u'"):
        pt.fit(p, data)
    p.constrain(p["k"] ** 3 <= 4, name="slow")
    with pytest.raises(pt.ModelError, match="not 'slow'"):
        pt.fit(p, data)
