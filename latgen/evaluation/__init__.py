"""The criteria and index sets of a given vector, for the search, the bounds and the models."""
