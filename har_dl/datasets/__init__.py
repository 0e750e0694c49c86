"""Data sets: one module each, all giving labelled recordings."""
