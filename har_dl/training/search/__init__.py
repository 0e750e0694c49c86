"""`hydra/sweeper=optuna`: a sweep that chooses its next trials from the results so far."""
