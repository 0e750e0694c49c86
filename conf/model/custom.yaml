# Your own nn.Module, built as CLASS(channels=, samples=, classes=, **options).
_target_: har_dl.models.neural.NeuralModel
network: null  # as MODULE.CLASS, importable from the working folder
options: {}

epochs: 20
min_epoch_windows: 4000
lr: 3.0e-3
one_cycle: true
weight_decay: 0.01
label_smoothing: 0.0
optimizer: null  # a _target_ node; by default, AdamW
scheduler: null  # a _target_ node, in place of one_cycle
rotate_deg: 20.0
stretch: 0.15
flip: ${data.flip}
gain: 0.0
