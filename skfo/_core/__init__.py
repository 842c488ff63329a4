"""What every layer shares: the estimator shell, checks, compilation, types, wording.

Its modules are imported by name, so that `skfo --help` does not wait for numba.
"""

__all__ = ["jit", "moved", "step", "types", "validation", "wording"]
