# @package _global_
# The LSTM with the whole recipe, on the accelerometer, ends trimmed, split by run.
# Which way up the phone lies says nothing about a walk, so every crop gets random signs.
defaults:
  - override /task: classify
  - override /model: lstm

data:
  sensors: [accel]
  trim: true
  flip: 1.0
split:
  by: recording
model:
  upright: true
  rotate_deg: 30.0
  epochs: 40
  dropout: 0.5
  lr: 2.0e-2
  weight_decay: 0.01
  label_smoothing: 0.2
  gain: 0.0
