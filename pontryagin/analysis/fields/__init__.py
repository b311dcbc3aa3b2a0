"""Problems with fields: refinement in space, results over space, and steady states."""
