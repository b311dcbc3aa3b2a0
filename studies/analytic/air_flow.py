"""Exit-age densities from their transforms, with time in mean residence times."""

from __future__ import annotations

import math

import numpy as np
from scipy.stats import gamma


def tanks(ages: np.ndarray, n: int) -> np.ndarray:
    return gamma.pdf(ages, n, scale=1 / n)


def passages(beta: float, fA: float) -> tuple[float, float]:
    """The mean times of one pass through the jet, and of one through the return flow."""
    return fA / (1 + beta), (1 - fA) / beta


def recycle(ages: np.ndarray, nA: int, nB: int, beta: float, fA: float) -> np.ndarray:
    """Inverts the Laplace transform along a line to the right of its poles, by Euler summation (Abate and Whitt)."""
    jet, back = passages(beta, fA)
    terms, averaged, shift = 400, 20, 21.0
    k = np.arange(terms + averaged + 1)[:, None]
    s = (shift + 2j * np.pi * k) / (2 * ages)
    once, returned = (1 + s * jet / nA) ** -nA, (1 + s * back / nB) ** -nB
    series = (-1.0) ** k * np.where(k, 1, 0.5) * (once / (1 + beta - beta * once * returned)).real
    binomial = np.array([math.comb(averaged, j) for j in range(averaged + 1)]) / 2**averaged
    return math.exp(shift / 2) / ages * (binomial @ np.cumsum(series, axis=0)[terms:])


def recycle_variance(nA: int, nB: int, beta: float, fA: float) -> float:
    jet, back = passages(beta, fA)
    return (1 + beta) * jet**2 / nA + beta * back**2 / nB + beta * (1 + beta) * (jet + back) ** 2
