"""The spec language: formulas, parameters, weights and the keys of a problem."""
