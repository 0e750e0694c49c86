# @package _global_
# Six classifiers on body motion features, then every pool of them by average and by vote.
# The pools are scored on folds of the training people, so that the test people stay unseen.
defaults:
  - override /task: classify
  - override /split: kfold

data:
  sensors: [accel]
  window_s: 1.28
split:
  within: train
  val: 0.0  # leaves the probabilities uncalibrated, as model=fusion combines them
features: body24
export: false
summary: pools

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: mlp,svm,forest,lmt,simple_logistic,logitboost
