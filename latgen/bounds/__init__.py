"""The criteria of a given vector, and the error bounds."""
