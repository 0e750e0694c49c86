# @package _global_
# Eight classifiers on 13 statistics, each against the best by the 5x2cv paired t-test.
# The published window is 25.6 s; no walk on stairs in hapt is that long.
defaults:
  - override /task: classify
  - override /split: 5x2

data:
  sensors: [accel]
  rate_hz: 20.0
  window_s: 5.12
features: stats13
export: false
summary: compare

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: tree,random_tree,mlp,logistic,linear_svm,bayes_net,rbf_network,naive_bayes
