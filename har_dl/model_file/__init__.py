"""The model file: its card, and reading it. Nothing here imports torch or scikit-learn."""
