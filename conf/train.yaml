# `--cfg job` lists every setting. The defaults of a model, a task and a split are those of its
# class, and those of the data are in har_dl/training/settings.py. The files here choose and change.
defaults:
  - _self_
  - data: watch
  - task: null   # by default, what suits the data
  - model: null  # by default, the task's own
  - split: holdout
  - trainer: default
  - experiment: null
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

seed: 0

# For models of features. Each replaces the model's own setting.
features: null  # a set, or several as gait6+body24
select: null    # clusters: keep the select_k features that separate the classes best
select_k: null
pca: null       # the number of components to keep

jobs: null      # folds fitted side by side; by default, one for each core
export: true    # write model.onnx
metric: null    # what a sweep ranks by, such as macro_f1; by default, the task's own
summary: rank   # how a sweep ends: rank, compare, curve or pools

hydra:
  output_subdir: null
  job:
    chdir: false
  sweep:
    subdir: ${hydra.job.num}
