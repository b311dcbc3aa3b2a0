"""What is reported about a result, as plain numbers, strings, lists and dictionaries."""

from __future__ import annotations

from dataclasses import asdict

from pontryagin.internals import internals
from pontryagin.report.files import Facts
from pontryagin.results.history import History
from pontryagin.results.optimum import Optimum

_OF_INTEGERS = ("relaxed_objective", "simulated_objective", "gap")


def history_facts(history: History) -> Facts:
    record = internals(history)
    model, numbers = record.model, record.numbers()
    variables = model.shown(entry.name for entry in model.variables if entry.kind == "variable")
    return {
        "name": history.name,
        "start_time": history.start_time,
        "final_time": history.final_time,
        "phase_ends": {phase.name: numbers[f"{phase.name}.final_time"] for phase in model.phases if phase.name},
        "parameters": {entry.name: numbers[entry.name] for entry in model.parameters},
        "variables": {name: numbers[name] for name in variables},
        "final_states": {
            state.name: history[state.name](history.final_time) for state in model.states if not state.hidden
        },
    }


def solution_facts(solution: Optimum) -> Facts:
    record = internals(solution)
    model, degrees = record.model, record.motion.grid.degrees
    return {
        **history_facts(solution),
        "status": solution.status,
        "sense": "minimize" if model.sense > 0 else "maximize",
        "objective": solution.objective,
        **{name: getattr(solution, name) for name in _OF_INTEGERS if hasattr(solution, name)},
        "error_estimate": solution.error_estimate,
        "objective_error": solution.objective_error,
        "tol": solution.tol,
        "controls": {name: [asdict(arc) for arc in solution.arcs(name)] for name in model.shown(record.control_names)},
        "active_constraints": {
            name: {
                "arcs": [asdict(arc) for arc in solution.arcs(name) if arc.kind != "interior"],
                "masses": [{"time": time, "mass": mass} for time, mass in solution.multiplier(name).masses],
            }
            for name in active_constraints(solution)
        },
        "active_point_constraints": {name: solution.multiplier(name) for name in _active_conditions(solution)},
        "initial_adjoints": {
            state.name: solution.adjoint(state.name)(solution.start_time) for state in model.states if not state.hidden
        },
        "solver": solution.solver,
        "iterations": solution.iterations,
        "build_time": solution.build_time,
        "solve_time": solution.solve_time,
        "mesh": {"intervals": len(degrees), "nodes": int(degrees.sum())},
        "fields": {
            name: {"space": space, "nodes": len(model.layout.mesh[space].nodes)}
            for name, space in (model.layout.spaces.items() if model.layout else ())
            if model.layout and not name.startswith("_")
        },
        "notes": list(solution.notes),
    }


def active_constraints(solution: Optimum) -> list[str]:
    return [
        name for name in internals(solution).limit_names if any(arc.kind != "interior" for arc in solution.arcs(name))
    ]


def _active_conditions(solution: Optimum) -> list[str]:
    """The inequalities on variables, times, end values and integrals whose multipliers stand clear of the error."""
    record = internals(solution)
    forces = record.motion.condition_multipliers * record.scales.conditions / record.scales.objective
    conditions = zip(record.model.conditions, forces, strict=True)
    return record.model.shown(entry.name for entry, force in conditions if not entry.equality and force > 1e-6)
