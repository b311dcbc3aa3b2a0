"""Small problems with closed forms, and a solve that insists on the status."""

import pontryagin as pt


def solved(problem, **settings):
    solution = pt.solve(problem, **settings)
    assert solution.status == "optimal"
    return solution


def kinds(solution, name):
    return [arc.kind for arc in solution.arcs(name)]


def integrator(final_time=1.0, start_time=0.0, bounds=None, hold=None, **state):
    """x' = u, with no objective yet."""
    p = pt.Problem("integrator", final_time=final_time, start_time=start_time)
    x, u = p.state("x", **state), p.control("u", bounds=bounds, hold=hold)
    p.rate(x, u)
    return p, x, u


def double_integrator(final_time, initial=(1, 0), final=(0, 0), bounds=(-1, 1), hold=None):
    """x'' = u, with no objective yet."""
    p = pt.Problem("double integrator", final_time=final_time)
    x = p.state("x", initial=initial[0], final=final[0])
    v = p.state("v", initial=initial[1], final=final[1])
    u = p.control("u", bounds=bounds, hold=hold)
    p.rate(x, v)
    p.rate(v, u)
    return p, x, v, u


def regulator(length=1.0, start_time=0.0, initial=1.0):
    """J = x(0)^2 tanh(length), with the adjoint 2 x(0) sinh(time left) / cosh(length)."""
    p, x, u = integrator(start_time + length, start_time, initial=initial)
    p.minimize(p.integral(x**2 + u**2))
    return p


def least_time(distance=1.0):
    """T = 2 sqrt(distance), with one switch halfway."""
    p, *_ = double_integrator(pt.free(), initial=(distance, 0))
    p.minimize(p.final_time)
    return p


def tunable_regulator():
    """J = x0^2 sqrt(weight) tanh(1 / sqrt(weight))."""
    p = pt.Problem("regulator", final_time=1)
    x, u = p.state("x", initial=p.parameter("x0", 1)), p.control("u")
    p.rate(x, u)
    p.minimize(p.integral(x**2 + p.parameter("weight", 1) * u**2))
    return p
