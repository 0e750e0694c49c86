"""Scores and significance, as numbers."""
