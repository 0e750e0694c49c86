_target_: har_dl.models.neural.NeuralModel
network: resnet
widths: [48, 64, 96]
kernel_size: 5
dilations: [2, 4]
embedding: 192
dropout: 0.3
channel_dropout: 0.0
fine_motion: true
upright: true

epochs: 20
min_epoch_windows: 4000
lr: 5.0e-3
one_cycle: true
weight_decay: 0.05
label_smoothing: 0.1
optimizer: null  # a _target_ node; by default, AdamW
scheduler: null  # a _target_ node, in place of one_cycle
rotate_deg: 35.0
stretch: 0.15
flip: ${data.flip}
gain: 0.3
