# @package _global_
# Accuracy from 5 to 50 Hz, with windows of the same length in seconds.
# A rate is read off this curve, so it is drawn on folds of the training people.
defaults:
  - override /task: classify
  - override /model: mlp
  - override /split: kfold

data:
  sensors: [accel]
  window_s: 2.0
  batch_size: 255  # 35 fits: at the usual 85 they take more than twice as long
split:
  within: train
features: stairs8+stats13  # stairs8 has no means, and so cannot tell postures apart
export: false
summary: curve

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data.rate_hz: 5,10,15,20,30,40,50
