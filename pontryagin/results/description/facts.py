"""What is reported about a solution, as plain numbers, strings, lists and dictionaries."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pontryagin.results.history import History
    from pontryagin.results.solution import Solution
    from pontryagin.simulation import Simulation
    from pontryagin.verification.certificate import Certificate

Facts = dict[str, Any]
_OF_INTEGERS = ("relaxed_objective", "simulated_objective", "gap")


def history_facts(history: History) -> Facts:
    model = history._instance.model
    numbers = history._numbers()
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


def solution_facts(solution: Solution) -> Facts:
    model, degrees = solution._instance.model, solution._motion.grid.degrees
    return {
        **history_facts(solution),
        "status": solution.status,
        "sense": "minimize" if model.sense > 0 else "maximize",
        "objective": solution.objective,
        **{name: getattr(solution, name) for name in _OF_INTEGERS if hasattr(solution, name)},
        "error_estimate": solution.error_estimate,
        "objective_error": solution.objective_error,
        "tol": solution.tol,
        "controls": {
            name: [asdict(arc) for arc in solution.arcs(name)] for name in model.shown(solution._control_names)
        },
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


def simulation_facts(simulation: Simulation) -> Facts:
    return {
        **history_facts(simulation),
        "status": "simulated",
        "objective": simulation.objective,
        "stopped": simulation.stopped,
        "violations": [asdict(violation) for violation in simulation.violations],
        "notes": list(simulation.notes),
    }


def certificate_facts(certificate: Certificate) -> Facts:
    checks = [{**asdict(check), "status": check.status} for check in certificate.values()]
    return {"passed": certificate.passed, "checks": checks}


def active_constraints(solution: Solution) -> list[str]:
    return [name for name in solution._limit_names if any(arc.kind != "interior" for arc in solution.arcs(name))]


def _active_conditions(solution: Solution) -> list[str]:
    """The inequalities on variables, times, end values and integrals whose multipliers stand clear of the error."""
    scales = solution._scales
    forces = solution._motion.condition_multipliers * scales.conditions / scales.objective
    conditions = zip(solution._instance.model.conditions, forces, strict=True)
    return solution._instance.model.shown(
        entry.name for entry, force in conditions if not entry.equality and force > 1e-6
    )
