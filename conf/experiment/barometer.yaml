# @package _global_
# Stairs without and with air pressure. No public data set has it, so give data.path.
defaults:
  - override /task: classify
  - override /data: folder
  - override /model: mlp
  - override /split: kfold

data:
  sensors: [accel, pressure]  # for both variants, so that they meet the same windows
  window_s: 2.0
model:
  dropout: 0.0
export: false
summary: compare

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +variant: without_pressure,with_pressure
