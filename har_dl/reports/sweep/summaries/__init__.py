"""The ways to sum up a sweep. `summary=NAME` picks the module of that name.

Each has `summarise(sweep) -> Summary`, which writes nothing. It is given a sweep with at least one
finished trial.
"""
