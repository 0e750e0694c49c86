# Proposes values like those of the best trials so far.
_target_: optuna.samplers.TPESampler
seed: 0
n_startup_trials: 6  # drawn at random
multivariate: true
