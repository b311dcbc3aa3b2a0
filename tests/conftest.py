import signal

import pytest

import pontryagin as pt


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    """Turns the markers `long_cases` and `quick_cases` into `long` on single cases."""
    cases = yield
    if isinstance(cases, list) and cases:
        long = set()
        if marker := cases[0].get_closest_marker("long_cases"):
            long = _picked(cases, *marker.args)
        elif marker := cases[0].get_closest_marker("quick_cases"):
            long = set(cases) - _picked(cases, *marker.args, **marker.kwargs)
        for case in long:
            case.add_marker("long")
    return cases


def _picked(cases, *parts, every=None):
    picked = set(cases[::every] if every else ())
    for part in parts:
        matching = {case for case in cases if part in case.callspec.id}
        assert matching, f"No case of {cases[0].originalname} has {part!r} in its id."
        picked |= matching
    return picked


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background job with Ctrl-C ignored, and every process that a test starts would inherit that."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture(scope="session")
def floor():
    return pt.solve(pt.catalog.problem("two-pool-floor"))


@pytest.fixture(scope="session")
def wall():
    """Bryson and Denham's problem: masses of 18 at t = 1/3 and 2/3."""
    p = pt.Problem("wall", final_time=1)
    x, v, u = p.state("x", initial=0, final=0), p.state("v", initial=1, final=-1), p.control("u", bounds=(-500, 500))
    p.rate(x, v)
    p.rate(v, u)
    p.constrain(x <= 1 / 9, name="wall")
    p.constrain(v <= 5, name="slack")
    p.minimize(p.integral(u**2 / 2))
    return pt.solve(p)


@pytest.fixture(scope="session")
def odd_names():
    """Names that HTML, Matplotlib or a spreadsheet would read as something else."""
    p = pt.Problem("<b>$\\nonsense$</b>", final_time=1)
    x, y = p.state("_x", initial=1), p.state("$\\y_$", initial=1)
    u = p.control("=1+1")
    p.rate(x, u)
    p.rate(y, u - y)
    p.minimize(p.integral(x**2 + y**2 + u**2))
    return pt.solve(p)


@pytest.fixture(scope="session")
def crowd():
    """200 states."""
    p = pt.Problem("crowd", final_time=1)
    x, u = p.state("x", size=200, initial=1), p.control("u", bounds=(-1, 1))
    p.rate(x, [-(1 + i / 50) * x[i] for i in range(200)])
    p.minimize(p.final(x.sum()) + p.integral(u**2))
    return pt.solve(p, mesh=pt.Mesh(4, refine=False), tol=0.5)
