"""Torch modules alone, one to a file."""
