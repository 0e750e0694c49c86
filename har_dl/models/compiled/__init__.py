"""Loops that numba compiles. Importing numba is slow, so import these only to run them."""
