import math
import os
import signal
import threading

import pytest

import pontryagin as pt


@pytest.fixture(autouse=True)
def silence(capfd):
    yield
    assert capfd.readouterr() == ("", "")


@pytest.mark.long_cases("1.428", "The rate of x g")
@pytest.mark.parametrize(
    ("rate", "time", "message"),
    [
        (lambda x, t: x**2, 1, "x grows without bound"),
        (lambda x, t: -1 / x, 0.5, "The rate of x grows without bound"),
        (lambda x, t: -1 - pt.sqrt(x), 2 - 2 * math.log(2), r"In the rate of x .* sqrt\(x\) is NaN"),
        (lambda x, t: pt.sqrt(1 - t), 1, r"sqrt\(1 - t\) is NaN"),
        (lambda x, t: pt.log(x - 2), 0, r"log\(x - 2\) is NaN or infinite where x - 2 = -1"),
        (lambda x, t: -pt.sign(x) + 0.3, 1 / 0.7, "sliding mode"),
        (lambda x, t: 1e-3 * (0.3 - pt.sign(x - 0.9993)), 1, "sliding mode"),
    ],
)
def test_failure_says_when_and_why(scalar, rate, time, message):
    with pytest.raises(pt.SolveError, match=message) as raised:
        pt.simulate(scalar(rate, duration=2))
    assert raised.value.iterate.final_time == pytest.approx(time, abs=1e-4)
    assert raised.value.iterate["x"](0) == pytest.approx(1)


@pytest.mark.long
def test_a_sliding_python_relay_ends(scalar):
    with pytest.raises(pt.SolveError, match=r"failed at t = 0.5.*sliding mode"):
        pt.simulate(scalar(), {"u": lambda t, x: -1 if x.x > 0.5 else 1})


def test_a_law_that_gives_nan_is_named(scalar):
    with pytest.raises(pt.SolveError, match="the function for control u"):
        pt.simulate(scalar(), {"u": lambda t, x: math.nan})


@pytest.mark.long_cases("0.5-0.5")
@pytest.mark.parametrize(("initial", "time"), [(-1, 0), (0.5, 0.5)])
def test_algebraic_equations_with_no_solution(initial, time):
    p = pt.Problem(final_time=1)
    x, y = p.state("x", initial=initial), p.algebraic("y")
    p.rate(x, -1)
    p.constrain(y**2 == x)
    with pytest.raises(pt.SolveError, match="No values of y were found") as raised:
        pt.simulate(p)
    assert raised.value.iterate.final_time == pytest.approx(time, abs=1e-6)


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), RuntimeError("mine"), KeyboardInterrupt()])
def test_an_exception_in_a_law_arrives_as_it_is(scalar, error):
    def law(t, x=None):
        if t > 0.4:
            raise error
        return 1

    for control in (law, lambda t, x: law(t)):
        with pytest.raises(type(error)) as raised:
            pt.simulate(scalar(), {"u": control})
        assert raised.value is error


@pytest.mark.parametrize("control", [lambda p: -p["x"], lambda p: lambda t, x: -x.x], ids=["expression", "law"])
def test_ctrl_c(min_time, control):
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            pt.simulate(min_time, {"u": control(min_time)}, final_time=1e4)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        timer.cancel()


def test_rounding_in_an_integrand_that_cancels_is_not_taken_for_a_fast_change():
    p = pt.Problem("gate", final_time=30)
    x = p.state("x", initial=20)
    p.rate(x, -1)
    p.minimize(p.integral(1 - pt.tanh(x)))
    assert pt.simulate(p).objective == pytest.approx(30 - math.log(math.cosh(20) / math.cosh(10)), rel=1e-9)
