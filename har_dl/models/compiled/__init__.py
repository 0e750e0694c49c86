"""Loops that numba compiles. Importing numba is slow, so import a loop only to run it."""
