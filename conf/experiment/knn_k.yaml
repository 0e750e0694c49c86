# @package _global_
# Validation accuracy for k = 1 to 100 from one neighbour search; the best k is then tested.
defaults:
  - override /task: classify
  - override /model: knn

model:
  features: gait6
  k: best
