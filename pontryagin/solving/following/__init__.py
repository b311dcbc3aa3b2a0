"""From the solution of a nearby problem to that of this one."""
