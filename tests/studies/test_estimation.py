"""The published fits."""

import pytest
from pytest import approx

from studies import estimation
from studies.cases import Case


@pytest.mark.long
def test_gas_oil():
    fit = estimation.gas_oil()
    assert fit.sum_of_squares == approx(5.2365958e-3, rel=1e-6)
    assert list(fit.table["value"]) == approx([11.84674, 8.34452, 1.00144], abs=2e-5)
    value, error, _, upper = fit.table.loc["k3"]
    assert [value - 1.96 * error, value + 1.96 * error] == approx([0.32, 1.69], abs=0.005)
    assert (upper - value) / error == approx(2.0227, abs=1e-4)  # Student's t for 39 degrees of freedom


@pytest.mark.parametrize(
    ("tanks", "beta", "share", "squares"),
    [
        ((4, 6), 2.920747, 0.313858, 0.00237933),
        pytest.param((4, 7), 2.929496, 0.314581, 0.00586171, marks=pytest.mark.long),
        pytest.param((4, 5), 2.912011, 0.313098, 0.00857780, marks=pytest.mark.long),
    ],
)
def test_the_tracer(tanks, beta, share, squares):
    fit = estimation.tracer(*tanks)
    assert (fit["beta"], fit["fA"], fit.sum_of_squares) == approx((beta, share, squares), rel=3e-6)


@pytest.mark.long
def test_collocation_finds_the_same_fit():
    s = Case("air-tracer-fit").solve()
    assert (s.status, s["beta"], s.objective) == ("optimal", approx(2.920747), approx(0.00237933, rel=3e-6))
