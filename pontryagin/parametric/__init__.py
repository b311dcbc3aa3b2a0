"""How results depend on parameters: sensitivities, sweeps and fits."""
