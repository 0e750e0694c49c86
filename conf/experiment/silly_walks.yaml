# @package _global_
# The LSTM with the whole recipe, on the accelerometer, ends trimmed, split by run.
# How the phone lies says nothing about a walk, so it is trained in every orientation.
defaults:
  - override /model: lstm

data:
  sensors: [accel]
  trim: true
  flip: 1.0
split:
  by: recording
model:
  upright: true
  rotate_deg: 180.0
  epochs: 40
