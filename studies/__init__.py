"""Catalog problems solved and set beside their published and analytic values. Run `python -m studies.<name>`."""
