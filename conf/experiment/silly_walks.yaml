# @package _global_
# The LSTM with the whole recipe, on the accelerometer, ends trimmed, split by run.
defaults:
  - override /model: lstm

data:
  sensors: [accel]
  trim: true
split:
  by: recording
