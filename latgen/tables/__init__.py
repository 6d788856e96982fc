"""Sweeps over n, d, alpha and parameters, and the tables that they make."""
