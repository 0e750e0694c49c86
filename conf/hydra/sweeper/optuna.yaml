# A search with Optuna for the highest `metric` on validation data. See docs/sweeps.md.
defaults:
  - sampler: tpe

n_trials: 20
n_jobs: null  # trials proposed at a time; by default 1, joblib's workers, or 4 on a cluster
params: null  # what to search, beside the ranges on the command line

prune_after: 0.3  # the share of its epochs that a network gets before it can be pruned
pruner:           # null lets every trial finish
  _target_: optuna.pruners.MedianPruner
  n_startup_trials: 3

study_name: null
# For configurations written for Hydra's own Optuna plugin. No other values are taken.
direction: maximize
storage: null
