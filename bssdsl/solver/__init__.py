"""Sparse linear and mixed-integer programs: building, solving and export. It knows nothing of batteries."""
