# @package _global_
# The LSTM's hidden size against the batch size.
defaults:
  - override /model: lstm

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.hidden_size: 5,10,20,30
      data.batch_size: 85,170
