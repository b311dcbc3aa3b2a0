"""Starting values: the user's guesses, defaults where there are none, or an earlier result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pontryagin.models.expressions.expression import Expression, is_constant, postorder
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array, call, call_rows
from pontryagin.transcription.space.layout import carrying
from pontryagin.transcription.trajectory import Motion

_ORDERS = 1e3


@dataclass(frozen=True)
class Guess:
    constants: Array
    values: Callable[[Array, Array], Array]  # (times, sides) -> the states followed by the inputs
    extents: Array | None = None  # their sizes and their origins in the result that it came from; NaN if unknown


def stated_guess(instance: Instance, stretch: float = 1.0, filler: float = 0.0) -> Guess:
    """The problem's own guesses, with free durations times `stretch`. What nothing hints at starts from `filler`."""
    model, box = instance.model, instance.variable_box
    given = instance.known(variable.guess[0] if variable.guess else None for variable in model.variables)
    variables = np.where(np.isnan(given), _neutral(box.lower, box.upper, filler), given)
    scaling = time_scales(model, model.variables)
    durations = np.where(np.isnan(given), _unit_duration(box.lower, box.upper), given)
    variables[scaling] = np.clip(stretch * durations, box.lower, box.upper)[scaling]
    return _from_variables(instance, _with_times(instance, variables, given, stretch), filler, stretch)


def time_scales(model: Model, quantities: Sequence[Quantity]) -> Array:
    """Which of these are constants that multiply most rates of a phase, as its duration does on a horizon of one.

    At zero such a constant stops the motion, and the controls have no effect from which a solver could learn.
    """
    constants = {variable.symbol for variable in model.variables if variable.kind == "variable"}
    for i, state in enumerate(model.states):
        if state.initial is None and all(is_constant(phase.rates[i], 0) for phase in model.phases):
            constants.add(state.symbol)
    scaling: set[Expression] = set()
    for phase in model.phases if constants and not model.layout else ():
        rates = [rate for rate in phase.rates if not is_constant(rate, 0)]
        factors = _factors(rates, constants)
        counts = Counter(factor for rate in rates for factor in factors[rate])
        scaling.update(factor for factor, count in counts.items() if 2 * count > len(rates))
    return np.array([quantity.symbol in scaling for quantity in quantities], dtype=bool)


def _factors(roots: list[Expression], symbols: set[Expression]) -> dict[Expression, set[Expression]]:
    """For each node, those of the symbols that it vanishes with."""
    factors: dict[Expression, set[Expression]] = {}
    for node in postorder(roots):
        if node.op == "multiply":
            factors[node] = factors[node.args[0]] | factors[node.args[1]]
        elif node.op in ("add", "subtract", "where"):
            factors[node] = factors[node.args[-2]] & factors[node.args[-1]]
        else:
            factors[node] = factors[node.args[0]] if node.op in ("negative", "divide") else symbols & {node}
    return factors


def _unit_duration(lower: Array, upper: Array) -> Array:
    """As for a free final time: the middle of two bounds, or else 1 unless a bound rules that out."""
    return _neutral(lower, upper, 0.0, default=1.0)


def carried_guess(instance: Instance, earlier: Motion, stretch: float = 1.0) -> Guess:
    """An earlier result's values, matched by name and fitted to this horizon, and the stated guess for the rest."""
    model, old = instance.model, earlier.instance.model
    names = {variable.name: value for variable, value in zip(old.variables, earlier.constants, strict=False)}
    old_bounds = earlier.instance.marks(earlier.constants)[: len(old.phases) + 1]
    old_bounds = np.minimum(old_bounds, earlier.states.breaks[-1])  # a simulation can stop early
    names.setdefault("final_time", old_bounds[-1])
    fallback = stated_guess(instance)
    variables = fallback.constants[: len(model.variables)].copy()
    start = instance.marks(fallback.constants)[0]
    for i, variable in enumerate(model.variables):
        if variable.name in names:
            variables[i] = names[variable.name] + (start - old_bounds[0] if variable.kind == "time" else 0)
    stated = _from_variables(instance, _with_times(instance, variables, variables, stretch), 0.0)
    bounds = instance.marks(stated.constants)[: len(model.phases) + 1]
    if len(bounds) != len(old_bounds):
        bounds, old_bounds = bounds[[0, -1]], old_bounds[[0, -1]]
    matrix = carrying(old, model, old.states + old.inputs, model.states + model.inputs)
    targets = np.flatnonzero(np.diff(matrix.indptr))

    def values(times: Array, sides: Array) -> Array:
        found = stated.values(times, sides)
        found[:, targets] = (
            earlier.values(*(np.interp(t, bounds, old_bounds) for t in (times, sides))) @ matrix[targets].T
        )
        return found

    guess, source = completed(instance, stated.constants, values), getattr(earlier, "source", None)
    if source is None or model.layout or old.layout:
        return guess
    sizes = np.r_[source.scales.states, source.scales.inputs]
    extents = np.array([sizes, source.scales.origins + 0 * sizes]) @ matrix.T
    return replace(guess, extents=np.where(extents[0] > 0, extents, np.nan))


def _neutral(lower: Array, upper: Array, filler: float, default: float = 0.0) -> Array:
    """The middle of two bounds or else the default, moved by `filler`; just inside a bound that rules that out."""
    value = default + filler
    with np.errstate(invalid="ignore"):
        middle = (lower + upper) / 2 + filler * (upper - lower) / 4
        inside = np.where(
            lower > value, lower + 0.1 * abs(lower), np.where(upper < value, upper - 0.1 * abs(upper), value)
        )
    return np.where(np.isfinite(middle), middle, inside)


def _with_times(instance: Instance, variables: Array, given: Array, stretch: float) -> Array:
    """Set the free times: in order, within their bounds, and late enough for every time that is asked about."""
    model, box = instance.model, instance.variable_box
    variables = variables.copy()
    index = {variable.symbol: i for i, variable in enumerate(model.variables) if variable.kind == "time"}
    boundaries = model.marks[: len(model.phases) + 1]
    free = np.array([index.get(mark, -1) for mark in boundaries])
    own = free[free >= 0]
    times = instance.marks(np.pad(variables, (0, len(model.constants) - len(variables))))[: len(boundaries)]
    start = times[0]
    hinted = np.isfinite(box.upper[own]) & np.isfinite(box.lower[own]) | ~np.isnan(given[own])
    times[free >= 0] = np.where(hinted & (variables[own] > start), variables[own], np.nan)
    if free[-1] >= 0:
        asked = instance.known(model.marks[sample.mark] for sample in model.samples)
        latest = np.nanmax(np.r_[times[:-1], asked, box.lower[own]])
        if not times[-1] >= latest or times[-1] in times[:-1] or times[-1] in asked:
            times[-1] = start + (1.5 * (latest - start) or 1.0)
        times[free >= 0] = start + stretch * (times[free >= 0] - start)
        times[-1] = min(
            times[-1] if times[-1] > latest or stretch >= 1 else start + 1.1 * (latest - start), box.upper[free[-1]]
        )
    for position in np.flatnonzero(free[:-1] >= 0):
        if not np.nanmax(times[:position]) < times[position] < np.nanmin(times[position + 1 :]):
            times[position] = np.nan
    known = ~np.isnan(times)
    times = np.interp(np.arange(len(times)), np.flatnonzero(known), times[known])
    variables[own] = np.clip(times[free >= 0], box.lower[own], box.upper[own])
    return variables


def _from_variables(instance: Instance, variables: Array, filler: float, stretch: float = 1.0) -> Guess:
    model = instance.model
    constants = np.pad(variables, (0, len(model.constants) - len(variables)))
    start, end = instance.marks(constants)[[0, len(model.phases)]]
    quantities = model.states + model.inputs
    lower, upper = instance.widest_box
    neutral = _neutral(lower, upper, filler)
    neutral = np.where(time_scales(model, quantities), stretch * _unit_duration(lower, upper), neutral)
    ramps = {i: ramp for i, quantity in enumerate(quantities) if (ramp := _ramp(quantity))}
    function = model.equations.function_of_time(end for ramp in ramps.values() for end in (ramp[0], ramp[-1]))

    first, last = geometric_ends(instance)
    growing = [i for i in np.flatnonzero(first) if not model.states[i].guess]

    def values(times: Array, sides: Array) -> Array:
        found = np.tile(neutral, (len(times), 1))
        share = (times[:, None] - start) / ((end - start) or 1.0)
        if ramps:
            ends = call_rows(function, len(times), times[:, None], constants, instance.parameters)[0]
            found[:, list(ramps)] = ends[:, ::2] + share * (ends[:, 1::2] - ends[:, ::2])
        found[:, growing] = first[growing] * (last[growing] / first[growing]) ** share
        return np.clip(found, lower, upper)

    return completed(instance, constants, values)


def geometric_ends(instance: Instance) -> Array:
    """The first and last values of the states that must grow or decay by orders of magnitude, and zero for others.

    Those are the states whose rates vanish with them, so that a straight line is far from any motion.
    """
    model, ends = instance.model, np.zeros((2, len(instance.model.states)))
    samples = zip(model.samples, model.sample_columns, strict=True) if model.layout is None else ()
    for place, (sample, index) in enumerate(samples, len(model.variables)):
        if (
            sample.mark == len(model.phases)
            and index < len(model.states)
            and (first := instance.initial_values[index]) > 0
        ):
            rates = [phase.rates[index] for phase in model.phases]
            if all(_factors(rates, {sample.of})[rate] for rate in rates):
                last = _target(instance, place, first)
                ends[:, index] = (first, last) if last > 0 and abs(np.log(last / first)) > np.log(_ORDERS) else 0
    return ends


def _target(instance: Instance, place: int, value: float) -> float:
    """The nearest value of one constant that meets the linear conditions on it alone."""
    model, constants = instance.model, np.zeros(len(instance.model.constants))
    levels = call(model.equations.static, constants, instance.parameters)[1]
    slopes, others = (instance.static_gradients(constants + own)[1:] for own in (0, value))
    for entry, level, slope, other in zip(model.conditions, levels, slopes, others, strict=True):
        is_linear = np.flatnonzero(slope).tolist() == [place] and (slope == other).all()
        if is_linear and (entry.equality or level + slope[place] * value > 0):
            return float(-level / slope[place])
    return value


def _ramp(quantity: Quantity) -> tuple[Expression, ...]:
    return quantity.guess or tuple(end for end in (quantity.initial, quantity.final) if end is not None)


def completed(instance: Instance, constants: Array, values: Callable[[Array, Array], Array]) -> Guess:
    """Fill in the constants that are read off the trajectory."""
    model, constants = instance.model, constants.copy()
    if model.delays:
        values = partial(_with_delayed, instance, values)
    if model.samples:
        times = instance.marks(constants)[[sample.mark for sample in model.samples]]
        sampled = values(times, times)[np.arange(len(times)), model.sample_columns]
        constants[len(model.variables) : len(model.variables) + len(times)] = sampled
    instance.fill_internal(constants)
    return Guess(constants, values)


def _with_delayed(instance: Instance, values: Callable[[Array, Array], Array], times: Array, sides: Array) -> Array:
    """A delayed input is of the size of its source. Its own values follow once there is a mesh."""
    found = values(times, sides)
    found[:, instance.model.delayed_columns] = found[:, instance.model.delay_sources]
    return found
