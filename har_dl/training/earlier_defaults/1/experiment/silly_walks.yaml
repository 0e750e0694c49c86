# @package _global_
# The LSTM with the whole recipe, on the accelerometer, ends trimmed, split by run.
# Which way up the phone lies says nothing about a walk, so every crop gets random signs.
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
  rotate_deg: 30.0
  epochs: 40
