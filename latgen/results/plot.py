"""Where release 0.2.0 had `plot_model`."""

from latgen.models.plot import plot_model

__all__ = ["plot_model"]
