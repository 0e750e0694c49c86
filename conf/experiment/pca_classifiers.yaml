# @package _global_
# Three classifiers on the 561 features: seven folds of the training people, then the test people.
# Their settings, in variant/, were chosen on folds of hapt's training people alone.
defaults:
  - override /task: classify

data:
  window_s: 2.56
split:
  val: 0.0
features: uci561
export: false
summary: compare

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +scored_on: training_folds,test_people
      +variant: pca_logistic,pca_svm,full_forest
