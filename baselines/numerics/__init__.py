"""Numerical tools that the models' solvers share."""
