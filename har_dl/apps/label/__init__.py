"""`har-dl label`: marking stretches of recordings on a page, with a model's help."""
