"""Fitting a model file to one person, without torch or the training data."""
