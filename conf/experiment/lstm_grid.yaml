# @package _global_
# The LSTM's hidden size against the batch size.
defaults:
  - override /task: classify
  - override /model: lstm

model:
  epochs: 50
  dropout: 0.5
  upright: false
  lr: 2.0e-2
  weight_decay: 0.01
  label_smoothing: 0.2
  gain: 0.0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.hidden_size: 5,10,20,30
      data.batch_size: 85,170
