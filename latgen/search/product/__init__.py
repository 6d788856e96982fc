"""Product weights, whose state at a point is one number: p, the product of 1 + gamma_j omega(k z_j / n).

With D = p for integration and D = p^2 for approximation, a term is a multiple of the mean of
(a omega + b psi)(k z / n) D(k), where a + b = 1. Here gamma_j includes the factor omega(0).
"""
