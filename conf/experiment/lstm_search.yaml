# @package _global_
# A search for the LSTM's hidden size, batch size, learning rate and dropout.
defaults:
  - override /task: classify
  - override /model: lstm
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.hidden_size: tag(log, int(interval(8, 48)))
      data.batch_size: tag(log, int(interval(32, 256)))
      model.lr: tag(log, interval(0.003, 0.06))
      model.dropout: interval(0.0, 0.6)
