"""Text, figures, pages and files, made from plain curves, rows and frames. Each result's own room supplies those."""
