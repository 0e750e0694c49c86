seed: 0
features: null
select: null
select_k: null
pca: null
jobs: null
export: true
summary: rank
data:
  path: null
  sensors:
  - accel
  rate_hz: 50.0
  window_s: 3.4
  overlap: 0
  batch_size: 85
  trim: false
  remove_gravity: false
  augment: true
  flip: 0.0
  has_stillness: false
  balance: true
  name: watch
  source:
    _target_: har_dl.datasets.watch.Watch
    path: null
model:
  _target_: har_dl.models.fusion.Fusion
  members:
  - lstm
  - cnn
  - mlp
  rule: average
  settings:
    cnn:
      flip: 0.3
      width: 3
      strides:
      - 2
    rocket:
      flip: 0.3
      passes: 3
    lstm:
      hidden_size: 3
    mlp:
      hidden:
      - 3
split:
  by: subject
  test:
  - 8
  val: 0.15
  within: all
  seed: 0
  kind: holdout
trainer:
  max_epochs: 1
  accelerator: cpu
  gradient_clip_val: 1.0
