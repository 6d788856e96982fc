"""The error bounds of a given vector."""
