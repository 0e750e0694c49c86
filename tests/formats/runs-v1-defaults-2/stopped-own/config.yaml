seed: 0
features: null
select: null
select_k: null
pca: null
jobs: null
export: true
metric: accuracy
summary: rank
data:
  path: recordings.zip
  sensors: null
  rename: null
  drop: null
  rate_hz: 50.0
  window_s: 3.4
  overlap: 0.5
  batch_size: 8
  trim: false
  remove_gravity: false
  augment: true
  flip: 0.3
  has_stillness: true
  balance: true
  name: folder
  pattern: null
  skip_unreadable: false
  read:
    columns: null
    accel_unit: null
    gyro_unit: null
    pressure_unit: null
    time_unit: null
    sign: null
    gravity: null
    rate_hz: null
    counts_per_g: null
    counts_per_dps: null
    devices: null
    offset_s: null
  source:
    _target_: har_dl.datasets.folder.Folder
    path: recordings.zip
    pattern: null
    skip_unreadable: false
    read:
      columns: null
      accel_unit: null
      gyro_unit: null
      pressure_unit: null
      time_unit: null
      sign: null
      gravity: null
      rate_hz: null
      counts_per_g: null
      counts_per_dps: null
      devices: null
      offset_s: null
model:
  _target_: har_dl.models.neural.NeuralModel
  network: mine.Net
  options:
    width: 3
  epochs: 4
  min_epoch_windows: 32
  lr: 0.003
  one_cycle: true
  weight_decay: 0.01
  label_smoothing: 0.0
  optimizer: null
  scheduler: null
  rotate_deg: 20.0
  stretch: 0.15
  flip: 0.3
  gain: 0.0
split:
  by: subject
  test: null
  val: 0.15
  within: all
  seed: 0
  kind: holdout
trainer:
  max_epochs: null
  accelerator: cpu
  gradient_clip_val: 1.0
  callbacks: null
  logger: null
