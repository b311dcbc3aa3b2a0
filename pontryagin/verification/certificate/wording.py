"""The checks in an engineer's words, by group and in the order in which they are shown."""

_GROUPS = {
    "Feasibility": {
        "state_equation": "The states follow their equations",
        "state_continuity": "The states have no gaps",
        "algebraic_equations": "The algebraic equations hold",
        "state_constraints": "The states keep to their limits",
        "control_constraints": "The controls keep to their limits",
        "point_conditions": "End values, targets and totals are met",
        "horizon": "It starts and ends on time",
        "objective": "The objective is as reported",
    },
    "Adjoints and multipliers": {
        "adjoint_equation": "The adjoints follow their equations",
        "adjoint_jumps": "The adjoints jump only where they must",
        "transversality": "The adjoints have the right end values",
        "hamiltonian_constancy": "The Hamiltonian changes only as it must",
        "multiplier_signs": "Limits push and never pull",
        "complementarity": "Limits push only where they are reached",
        "constraint_qualification": "The multipliers are well defined",
    },
    "Optimality": {
        "stationarity": "No small change of a control pays",
        "minimality": "No other control lowers the Hamiltonian",
        "free_times": "No small change of a free time pays",
        "variables": "No small change of a variable pays",
        "legendre_clebsch": "The Hamiltonian curves the right way",
        "generalized_legendre_clebsch": "Singular arcs curve the right way",
        "second_order": "It is a local optimum, not a saddle",
    },
}

GROUPS = {name: group for group, checks in _GROUPS.items() for name in checks}
DESCRIPTIONS = {name: words for checks in _GROUPS.values() for name, words in checks.items()}
