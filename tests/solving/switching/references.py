"""Exact extremals of linear problems, by matrix exponentials.

Each takes a claimed structure only as the start of a root search, and then checks the signs that prove the root to
be the global optimum. So it either returns the true solution or fails.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm
from scipy.optimize import least_squares


def root(equations, start):
    found = least_squares(equations, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, method="lm", x_scale="jac")
    assert abs(found.fun).max() < 1e-10 * max(1, abs(found.x).max())
    return found.x


def least_time(a, b, initial, first_signs, switches, final_time, final_adjoint):
    """For x' = a x + b u to the origin with |u| <= 1: the switch times of each control, T, and the initial adjoint."""
    n = len(a)
    owners = np.repeat(np.arange(len(switches)), [len(own) for own in switches])
    motion = np.block([[a, b], [np.zeros((b.shape[1], n + b.shape[1]))]])

    def control(times, time):
        return first_signs * (-1.0) ** np.bincount(owners[times < time], minlength=len(switches))

    def equations(unknowns):
        times, end, adjoint = unknowns[: -n - 1], unknowns[-n - 1], unknowns[-n:]
        state = initial
        for left, right in pairwise([0, *sorted(times), end]):
            state = (expm(motion * (right - left)) @ np.r_[state, control(times, (left + right) / 2)])[:n]
        slopes = [b[:, j] @ expm(a.T * (end - time)) @ adjoint for j, time in zip(owners, times, strict=True)]
        return np.r_[state, slopes, 1 + adjoint @ b @ control(times, np.inf)]

    found = root(equations, np.r_[np.concatenate(switches), final_time, final_adjoint])
    times, end, adjoint = found[: -n - 1], found[-n - 1], found[-n:]
    back, current = expm(a.T * end / 4000), adjoint
    for time in np.linspace(end, 0, 4001):
        assert (b.T @ current * control(times, time) <= 1e-9 * abs(current).max()).all()
        current = back @ current
    return [times[owners == j] for j in range(len(switches))], end, expm(a.T * end) @ adjoint


class BoundedQuadratic:
    """Minimise the integral of x'x + r u'u, with x' = a x + b u and x[0] <= limit. z is (x, adjoint)."""

    def __init__(self, a, b, r, initial, limit, end):
        self.n, self.initial, self.limit, self.end = len(a), initial, limit, end
        self.free = np.block([[a, -b @ b.T / (2 * r)], [-2 * np.eye(self.n), -a.T]])
        self.order = 1 if b[0].any() else 2
        self.rows = [np.linalg.matrix_power(self.free, k)[0] for k in range(2 * self.order + 1)]
        self.push = -np.eye(2 * self.n)[self.n]
        self.density = -self.rows[-1] / (self.rows[-2] @ self.push)
        self.bound = self.free + np.outer(self.push, self.density)

    def solve(self, arcs, masses, initial_adjoint):
        """`arcs` are (kind, start) and `masses` map times to sizes. Returns the junction times, cost and x(t)."""
        pieces = [(kind, start) for kind, start in arcs if kind != "touch"]
        starts = [start for _, start in pieces[1:]]
        ends_on = self.end in masses or pieces[-1][0] == "boundary"
        sizes = [masses.get(start, 0.0) for start in starts if self.order == 2] + [masses.get(self.end, 0.0)] * ends_on
        kinds = [kind for kind, _ in pieces]

        def march(unknowns):
            z, times = np.r_[self.initial, unknowns[: self.n]], [0, *unknowns[self.n : self.n + len(starts)], self.end]
            jumps, conditions, legs = list(unknowns[self.n + len(starts) :]), [], []
            for index, (left, right) in enumerate(pairwise(times)):
                if index:
                    z = z + self.push * (jumps.pop(0) if self.order == 2 else 0)
                    count = 2 * self.order if kinds[index] == "boundary" else 2 * (kinds[index - 1] == "interior")
                    conditions += [self.rows[k] @ z - self.limit * (k == 0) for k in range(count)]
                legs.append((left, right, z, self.bound if kinds[index] == "boundary" else self.free))
                z = expm(legs[-1][3] * (right - left)) @ z
            if ends_on and kinds[-1] == "interior":
                conditions.append(z[0] - self.limit)
            return np.r_[conditions, (z + self.push * sum(jumps))[self.n :]], legs

        found = root(lambda unknowns: march(unknowns)[0], np.r_[initial_adjoint, starts, sizes])
        legs, sizes = march(found)[1], found[self.n + len(starts) :]
        assert (sizes > -1e-9).all()
        total = sizes.sum()
        for left, right, z, matrix in legs:
            assert right > left
            step, current = expm(matrix * (right - left) / 500), z
            for _ in range(501):
                assert current[0] < self.limit + 1e-9
                assert matrix is self.free or self.density @ current > -1e-8
                current = step @ current
            if matrix is self.bound:
                integral = expm(np.block([[matrix, z[:, None]], [np.zeros(2 * self.n + 1)]]) * (right - left))
                total += self.density @ integral[:-1, -1]

        def state(time):
            left, _, z, matrix = next(leg for leg in legs if time <= leg[1])
            return (expm(matrix * (time - left)) @ z)[: self.n]

        # The cost is homogeneous of degree 2 in (initial, limit), and its derivatives by them are known.
        cost = (found[: self.n] @ self.initial - total * self.limit) / 2
        return found[self.n : self.n + len(starts)], cost, state
