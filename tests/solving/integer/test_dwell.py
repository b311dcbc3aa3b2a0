"""`min_dwell` is the least time between two switches, and leaves the first and the last stay free."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.models.statement.integers import Choice
from tests.examples import solved


def stays(picks, breaks):
    return np.diff(np.asarray(breaks)[[0, *(np.flatnonzero(np.diff(picks)) + 1), -1]])


@pytest.mark.parametrize("dwell", [0.3, 0.5, 2.0])
def test_the_relations_admit_exactly_the_sequences_with_switches_far_apart(dwell):
    breaks, choice = [1.0, 1.1, 1.3, 1.5, 1.8, 2.1, 2.4], Choice((0.0, 1.0, 2.0), None, dwell)
    for sequence in product(range(3), repeat=6):
        picks, lengths = np.eye(3)[list(sequence)], stays(sequence, breaks)
        # Any larger `starts` only makes the relations harder to keep.
        starts = np.maximum(np.diff(picks, axis=0, prepend=picks[:1]), 0)
        assert all(choice.limits(picks, starts, breaks[:-1])) == (lengths[1:-1] > dwell - 1e-12).all()


@pytest.mark.parametrize(
    ("hold", "bound"), [(8, slice(1, -1)), ([1, 1.5, 2, 2.5, 3], slice(None))], ids=["inner stays", "every stay"]
)
def test_held_steps_against_enumeration(hold, bound):
    prices = np.array([-3, 2, 1, -3, 1, 1.5, 2.5, -4])  # brief stays would pay at both ends and in between
    p = pt.Problem(final_time=4)
    x, w = p.state("x", initial=0), p.control("w", values=(0, 1), hold=hold, min_dwell=1)
    p.rate(x, pt.table(np.arange(8) / 2, prices, "step")(p.t) * w)
    p.minimize(p.final(x))
    allowed = [own for own in product((0, 1), repeat=8) if (stays(own, np.arange(9) / 2)[bound] >= 1).all()]
    assert solved(p).objective == approx(min(prices @ own / 2 for own in allowed), rel=1e-6)


def test_free_switch_times_keep_short_stays_only_at_the_ends():
    # The price is negative around 0, 2 and 4. A stay of 1.2 around 2 would cost more than it earns.
    p = pt.Problem(final_time=4)
    p.minimize(p.integral((0.7 - pt.cos(np.pi * p.t)) * (w := p.control("w", values=(0, 1), min_dwell=1.2))))
    p.rate(p.state("x", initial=0), w)
    brief = np.arccos(0.7) / np.pi
    assert solved(p).switch_times("w") == approx([brief, 4 - brief], abs=1e-6)


@pytest.mark.long
def test_a_switch_that_starts_on_a_step_of_the_data_sees_the_price_before_it():
    """On for [0, 0.5], [1.5, 2.3] and [3.5, 4]: three times -3, and 0.3 at the price of 1."""
    p = pt.Problem("tariff", final_time=4)
    x, on = p.state("x", initial=0), p.control("on", values=(0, 1), min_dwell=0.8)
    p.rate(x, pt.table(np.arange(8) / 2, [-6, 3, 2, -6, 1, 3, 3, -6], "step")(p.t) * on)
    p.minimize(p.final(x))
    assert pt.solve(p).objective == pytest.approx(-8.7)
