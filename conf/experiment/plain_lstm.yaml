# @package _global_
# The LSTM as first published: three raw axes, fixed windows, plain Adam.
defaults:
  - override /task: classify
  - override /model: lstm

data:
  sensors: [accel]
  trim: true
  augment: false
split:
  by: recording
model:
  dropout: 0.5
  upright: false
  fine_motion: false
  long_memory: false
  answers: 1
  epochs: 30
  min_epoch_windows: 0
  lr: 1.0e-3
  one_cycle: false
  weight_decay: 0.0
  label_smoothing: 0.0
  gain: 0.0
