"""The search for z = (1, a, a^2, ...), as a filter and a kind of terms for the one loop.

The candidates for the second component are the numbers a, and the term of each is the whole criterion of
its vector. Every later component has one candidate.
"""
