"""Where release 0.2.0 had `shifted_points`."""

from latgen.sampling.shifted import shifted_points

__all__ = ["shifted_points"]
