"""Typical sizes of a problem's quantities, so that the solver works on numbers near 1 in any units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array, call, pattern
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.guess import Guess, geometric_ends
from pontryagin.transcription.linearised import Linearised, by_field, largest
from pontryagin.transcription.profile import Profile, state_factors, wide_magnitudes, worth
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Snapshot, Trajectory

_SAMPLES = 12  # in each phase
_RANGES = 4  # a state's size is at most this many times its range, and the rest of its value is offset
_MOSTLY_OFFSET = 100  # the same for a guess, whose range is only inferred
_MOST_SCALES = 10  # the same for the objective, against what the motion can change in it
_SPIKE = 30  # times its mean, beyond which a peak is not a size
_NOISE = 1e-6  # of its size: a quantity that moves by less is at rest
_ROUNDING = float(np.finfo(float).eps)
_FINEST = 1e-9  # of its value: a smaller range cannot be resolved in double precision


class Worth(NamedTuple):
    """With a row for each time."""

    states: Array
    inputs: Array
    path: Array
    least: Array


@dataclass(frozen=True)
class Scales:
    instance: Instance
    time: float
    states: Array
    inputs: Array
    constants: Array
    path: Array
    conditions: Array
    objective: float  # how much it changes when the quantities change by their scales
    origins: Array | float = 0.0  # the offsets of the states and the inputs, which their sizes leave out
    profile: Profile | None = None
    breaks: Array | None = None  # of the mesh that a program read the profile on, whose variables keep those sizes

    def states_at(self, times: Array) -> Array:
        """The states' sizes near these times, a row for each."""
        if self.profile is None:
            return np.broadcast_to(self.states, (len(times), len(self.states)))
        return self.states * self.profile.states_at(times)

    def worth_at(self, times: Array) -> Worth:
        """The share of `objective` that is at stake from these times on, which the adjoints and multipliers follow."""
        counts = np.cumsum([len(self.states), len(self.inputs), len(self.path)])
        shares = self.profile.worth_at(times) if self.profile else np.ones((len(times), counts[2]))
        return Worth(
            shares[:, : counts[0]], shares[:, counts[0] : counts[1]], shares[:, counts[1] :], shares.min(axis=1)
        )

    def grain(self, grid: Grid) -> float:
        """The least relative change that double precision can show beside the offsets."""
        offsets = np.r_[self.origins / np.r_[self.states, self.inputs], grid.times[0] / self.time]
        return _ROUNDING * max(1.0, float(abs(offsets).max()))

    def carried(self, instance: Instance) -> Scales:
        """The sizes of states, inputs and variables, for the same problem on another mesh in space."""
        old, model = self.instance.model, instance.model
        if model.layout is old.layout:
            return self

        def by_name(before: Sequence[Quantity], sizes: Array, after: Sequence[Quantity]) -> Array:
            known = {quantity.field or quantity.name: size for quantity, size in zip(before, sizes, strict=False)}
            return np.array([known.get(quantity.field or quantity.name, 1.0) for quantity in after])

        states, inputs = by_name(old.states, self.states, model.states), by_name(old.inputs, self.inputs, model.inputs)
        variables = by_name(old.variables, self.constants, model.variables)
        return replace(self, instance=instance, states=states, inputs=inputs, constants=variables, origins=0.0)

    def distance(self, other: Scales) -> float:
        """The largest factor by which a scale differs."""
        ratios = np.r_[self.states / other.states, self.inputs / other.inputs, self.objective / other.objective]
        for one, another in ((self, other), (other, self)):
            if (own := one.profile) is not None:
                flat = Profile(own.times, np.ones_like(own.states), np.ones_like(own.worth))
                states, worth = (another.profile or flat).states_at, (another.profile or flat).worth_at
                ratios = np.r_[ratios, (own.states / states(own.times)).ravel(), (own.worth / worth(own.times)).ravel()]
        return float(np.exp(np.abs(np.log(ratios)).max()))


def guessed_scales(instance: Instance, guess: Guess | Trajectory) -> Scales:
    """From the guess, end values and bounds; what they leave at zero is inferred through the equations."""
    model = instance.model
    boundaries = instance.marks(guess.constants)[: len(model.phases) + 1]
    fractions = np.linspace(0, 1, _SAMPLES)
    times = (boundaries[:-1, None] + np.diff(boundaries)[:, None] * fractions).ravel()
    phases = np.repeat(np.arange(len(model.phases)), _SAMPLES)
    horizon, values = float(boundaries[-1] - boundaries[0]) or 1.0, guess.values(times, times)
    count = len(model.states)
    sizes = largest(values)
    sizes[:count] = np.fmax(sizes[:count], np.fmax(abs(instance.initial_values), abs(instance.final_values)))
    lower, upper = instance.widest_box
    limits = largest(np.array([lower, upper]))
    sizes[count:] = np.where(np.isfinite(upper - lower), np.maximum(sizes, limits), sizes)[count:]
    linearised = Linearised(instance, phases, times, values, guess.constants)
    sizes = linearised.inferred(sizes, horizon, np.where(np.isfinite(upper - lower), limits, np.inf))
    sizes = np.where(sizes > 0, sizes, np.where(limits > 0, limits, 1.0))
    ends = np.hstack([[instance.initial_values, instance.final_values], values[[0, -1], count:]])
    middles, spans = _extents(model, np.vstack([values, ends]))
    magnitudes = np.maximum(sizes, abs(middles) + spans / 2)
    sizes = _reaches(linearised, magnitudes, spans, horizon, sizes)
    origins = _origins(middles, spans, sizes)
    if isinstance(guess, Guess) and guess.extents is not None:
        # What rested in an earlier result has only noise to show for its size.
        rests = (spans < _NOISE * guess.extents[0]) & (abs(middles - guess.extents[1]) < 2 * guess.extents[0])
        sizes, origins = np.where(rests, guess.extents, [sizes, origins])

    variables, box = abs(guess.constants[: len(model.variables)]), instance.variable_box
    limits = largest(np.array([box.lower, box.upper]))
    variables = np.where(variables > 0, variables, np.where(limits > 0, limits, 1.0))
    # A guess often sits where gradients vanish, so they are taken a little way off it.
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, values.shape)
    shifted = Linearised(instance, phases, times, np.clip(values + shifts * sizes, lower, upper), guess.constants)
    factors = np.maximum(abs(values[:, :count]) / sizes[:count], _FINEST**2)
    factors = np.where(geometric_ends(instance)[0] != 0, np.minimum(factors, 1), 1.0)
    if factors.min(initial=1) == 1:
        return replace(_scales(shifted, sizes, variables, horizon, shift=0.1), origins=origins)
    profile = Profile(times, factors, np.ones((len(times), len(sizes) + len(model.path))))
    marks = instance.marks(guess.constants)[[sample.mark for sample in model.samples]]
    local = np.tile(sizes, (len(times) + len(marks), 1))
    local[:, :count] *= np.vstack([factors, profile.states_at(marks)])
    shifted = Linearised(instance, phases, times, values + shifts * local[: len(times)], guess.constants)
    return replace(_scales(shifted, sizes, variables, horizon, 0.1, 0.0, local), origins=origins, profile=profile)


def _extents(model: Model, values: Array) -> tuple[Array, Array]:
    """The middle and the width of each quantity's range. A delayed input has its source's."""
    values = np.where(np.isfinite(values), values, np.nan)
    values[:, model.delayed_columns] = values[:, model.delay_sources]
    low, high = (np.nan_to_num(side.reduce(values, axis=0)) for side in (np.fmin, np.fmax))
    low, high = -by_field(model, -low), by_field(model, high)
    return (low + high) / 2, high - low


def _origins(middles: Array, spans: Array, sizes: Array) -> Array:
    """As near to zero as it can be, with the range within one size of it."""
    return np.sign(middles) * np.maximum(abs(middles) + spans / 2 - sizes, 0)


def _reaches(linearised: Linearised, magnitudes: Array, spans: Array, horizon: float, sizes: Array) -> Array:
    """The sizes, cut down where they are mostly offset: far beyond what the bounds and the equations let move."""
    count, (lower, upper) = linearised.count, linearised.instance.widest_box
    reaches = np.where(upper > lower, upper - lower, np.inf)
    # Where all is at rest nothing tells a range, and 1 stands for it, as it does for a quantity that is zero.
    needed = linearised.needed(np.where(spans > _FINEST * magnitudes, spans, 1.0), horizon)
    reaches[count:] = np.where(np.isinf(reaches), needed, reaches)[count:]
    for _ in range(3):  # a state's reach depends on those of the quantities that drive it
        reaches = np.maximum(reaches, spans)
        reaches = by_field(linearised.model, np.where(reaches > _FINEST * magnitudes, reaches, np.inf))
        drive = linearised.drive(np.minimum(sizes, reaches), horizon)
        reaches[:count] = np.minimum(reaches[:count], np.maximum(drive, spans[:count]))
    reaches = by_field(linearised.model, np.where(reaches > _FINEST * magnitudes, reaches, np.inf))
    return np.where(sizes > _MOSTLY_OFFSET * reaches, reaches, sizes)


def solved_scales(trajectory: Trajectory, guessed: Scales) -> Scales:
    """From a result. What is zero there, but for noise, keeps a scale that the noise cannot reach."""
    instance, guessed = trajectory.instance, guessed.carried(trajectory.instance)
    count = len(guessed.states)
    snapshot = trajectory.on(np.array([0.1, 0.5, 0.9]))
    values = snapshot.points[:, : count + len(guessed.inputs)]
    # In a domain of no length the inputs are arbitrary.
    lasts = np.repeat(trajectory.grid.lengths > 1e-8 * trajectory.grid.horizon, 3)
    values[~lasts, count:] = values[lasts.argmax(), count:]
    linearised = Linearised(instance, snapshot.phases, snapshot.points[:, -2], values, trajectory.constants)
    linearised.shares = np.repeat(np.diff(trajectory.grid.breaks), 3) / 3 / (trajectory.grid.horizon or 1.0)
    horizon = trajectory.grid.horizon if trajectory.grid.horizon > 1e-6 * guessed.time else guessed.time
    prior = np.r_[guessed.states, guessed.inputs]
    ends = np.hstack([trajectory.states.on([0.0, 1.0]).reshape(-1, count), values[1::3, count:].repeat(2, axis=0)])
    middles, spans = _extents(instance.model, np.vstack([values, ends]))
    # Inputs and resting states keep the reach that the guess gave them.
    moves = (spans > _NOISE * prior) & (np.arange(len(prior)) < count)
    sizes = np.minimum(
        abs(middles) + spans / 2, np.maximum(_RANGES * spans, prior / np.where(moves, _MOSTLY_OFFSET, 1))
    )
    # A guess can be far too large, so a state is no noise if it is as large as what really drives it.
    real = np.where(sizes > 1e-8 * prior, np.minimum(abs(values), sizes), prior)
    driven = (linearised.shares @ linearised.swings(real) + linearised.values)[:count] / linearised.paces(horizon)
    reach = np.r_[np.where(driven > 0, np.minimum(guessed.states, driven), guessed.states), guessed.inputs]
    sizes = np.where(sizes > 1e-8 * reach, sizes, prior)
    sizes[:count] = np.maximum(sizes[:count], 1e-3 * np.minimum(reach[:count], linearised.drive(sizes, horizon)))
    sizes[count:] = np.maximum(sizes[count:], 1e-3 * guessed.inputs)
    variable_count = len(instance.model.variables)
    variables = np.maximum(abs(trajectory.constants[:variable_count]), 1e-2 * guessed.constants[:variable_count])
    rests = (spans <= _NOISE * prior) & (abs(middles) <= _NOISE * prior + 2 * np.abs(guessed.origins))
    smallest = guessed.objective * (1.0 if rests.all() else 1e-6)  # where nothing moves, no slope tells a scale
    marks = instance.marks(trajectory.constants)[[sample.mark for sample in instance.model.samples]]
    places = np.vstack([values, trajectory.values(marks)])  # a row for each point, and then for each sample

    def scales_of(sizes: Array, local: Array, smallest: float = smallest) -> Scales:
        found = _scales(linearised, sizes, variables, horizon, 0.0, smallest, local)
        return replace(found, origins=_origins(middles, spans, sizes))

    # The peak of a control that grows without limit at one instant says nothing of its size elsewhere.
    magnitudes = abs(places - _origins(middles, spans, sizes))
    usual = np.maximum(_SPIKE * linearised.shares @ magnitudes[: len(values), count:], guessed.inputs)
    local = np.minimum(sizes, np.maximum(magnitudes, by_field(instance.model, np.r_[sizes[:count], usual])))
    scales = scales_of(sizes, local)
    if instance.model.layout is not None:
        return scales
    if rests[count:].any() and scales.objective > smallest:
        sizes = _priced(snapshot, linearised, scales, rests)
        scales = scales_of(sizes, local := np.where(rests, sizes, local))
    shares, factors = worth(snapshot, trajectory.constants, sizes, linearised), np.ones((len(values), count))
    if (nearby := wide_magnitudes(values[:, :count], scales.states)) is not None:
        # The objective's scale rests on the states' peaks, and may be far more than is at stake.
        at_stake = scales_of(sizes, np.c_[magnitudes[:, :count], local[:, count:]], 0.0).objective
        objective = min(scales.objective, at_stake, abs(trajectory.objective)) * shares[:, :count]
        factors = state_factors(instance.model, nearby, snapshot.weights[:, :count], scales.states, objective)
    if min(factors.min(initial=1), shares.min()) == 1:
        return scales
    lasting = np.minimum(abs(snapshot.weights[:, :count]).min(axis=0) * scales.states / scales.objective, 1)
    profile = Profile(snapshot.points[:, -2], factors, shares, lasting)
    local[:, :count] *= np.vstack([factors, profile.states_at(marks)])
    return replace(scales_of(sizes, local, smallest * factors.min(initial=1)), profile=profile)


def _priced(points: Snapshot, linearised: Linearised, scales: Scales, rests: Array) -> Array:
    """The sizes, with an input at rest as large as the objective can pay for, and a state as far as that drives it."""
    count, (lower, upper) = linearised.count, linearised.instance.widest_box
    weights, known = (
        np.zeros((len(points.phases), linearised.model.equations.phases[0].weights.numel())),
        count + len(linearised.model.integrals),
    )
    weights[:, :known] = points.weights[:, :known]
    points = replace(points, weights=weights)  # the limits do not count, and a guess may have others
    curvatures = linearised.shares @ abs(points.evaluate(lambda phase: phase.input_curvatures)[0])
    affordable = np.minimum(np.sqrt(scales.objective / scales.time / curvatures), (upper - lower)[count:])
    is_off = rests[count:] & (curvatures > 0) & (abs(np.log(affordable / scales.inputs)) > np.log(_SPIKE))
    sizes = np.r_[scales.states, np.where(is_off & (affordable > 0), affordable, scales.inputs)]
    for _ in range(3 * is_off.any()):
        drive = linearised.drive(sizes, scales.time)
        sizes[:count] = np.where(rests[:count] & (drive > 0), drive, sizes[:count])
    return sizes


def _scales(
    linearised: Linearised,
    sizes: Array,
    variables: Array,
    horizon: float,
    shift: float = 0.0,
    smallest_objective: float = 0.0,
    local: Array | None = None,
) -> Scales:
    """What follows from these sizes. `local` ones have a row for each point, and then for each sample."""
    instance, model, count, shares = linearised.instance, linearised.model, linearised.count, linearised.shares
    equations, sizes = model.equations, by_field(model, sizes)[linearised.sources[: len(sizes)]]
    local = np.tile(sizes, (len(shares) + len(model.samples), 1)) if local is None else local
    local = local[:, linearised.sources[: len(sizes)]]
    times = np.array([variable.kind == "time" for variable in model.variables], dtype=bool)
    samples = local[len(shares) + np.arange(len(model.samples)), model.sample_columns]
    constants = np.r_[np.where(times, horizon, variables), samples, np.zeros(len(model.integrals))]
    swings = linearised.swings(np.hstack([local, np.tile(constants[equations.shared], (len(local), 1))])[: len(shares)])
    typical = shares @ swings
    first = len(typical) - len(model.path)
    integrals = horizon * np.maximum(typical, 0.1 * linearised.values)[count + 1 : first]
    constants[len(constants) - len(integrals) :] = _or_one(integrals)

    rows, where = pattern(equations.static_jacobian)
    static = np.zeros(1 + len(model.conditions))
    for offset in {0.0, shift}:
        slopes = call(equations.static_jacobian, linearised.constants + offset * constants, instance.parameters)[0]
        slopes = np.where(np.isfinite(slopes), abs(slopes), 0.0)
        static = np.maximum(static, np.bincount(rows, slopes * constants[where], len(static)))
    running = typical[count]
    if times.any():
        running += sum(shares[own] @ outputs[:, count] for own, outputs, *_ in linearised.parts)
    objective = max(static[0] + horizon * running, smallest_objective) or 1.0
    # The steep flank of a narrow feature is no measure of a limit.
    path = _or_one(np.minimum(swings.max(axis=0), _RANGES * typical + linearised.values)[first:])
    return Scales(instance, horizon, sizes[:count], sizes[count:], constants, path, _or_one(static[1:]), objective)


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)


def objective_size(trajectory: Trajectory, scales: Scales) -> float:
    """What errors in the objective are relative to: its value, unless that is as good as zero or mostly offset."""
    value = abs(trajectory.objective)
    return max(min(value, _MOST_SCALES * scales.objective), 1e-4 * scales.objective, _FINEST * value)


def local_adjoint_sizes(trajectory: Trajectory, scales: Scales) -> Array:
    """A row for each interval. They rise where a state's size falls, and fall with the worth."""
    grid, sizes = trajectory.grid, adjoint_sizes(trajectory, scales)
    if scales.profile is None:
        return np.broadcast_to(sizes, (len(grid.degrees), len(sizes)))
    trend = scales.worth_at(grid.middles).states * scales.states / scales.states_at(grid.middles)
    peaks = (abs(trajectory.adjoints.on([0.0, 0.5, 1.0])).max(axis=1) / trend).max(axis=0)
    return np.minimum(sizes, trend * np.maximum(peaks, 1e-4 * scales.objective / scales.states))


def adjoint_sizes(trajectory: Trajectory, scales: Scales) -> Array:
    states = trajectory.instance.model.states
    shares = np.array([state.share for state in states])
    sizes = np.maximum(
        abs(trajectory.adjoints.on([0.0, 0.5, 1.0])).max(axis=(0, 1)) / shares, 1e-4 * scales.objective / scales.states
    )
    for columns in field_columns(states).values():
        sizes[columns] = sizes[columns].max()
    return sizes * shares
