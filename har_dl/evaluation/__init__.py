"""Scores, significance, feature analysis, plots and reports."""
