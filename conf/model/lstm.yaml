_target_: har_dl.models.neural.NeuralModel
network: lstm
hidden_size: 20
dropout: 0.1
long_memory: true
answers: 32  # in training, the loss judges its output at this many samples
fine_motion: ${data.has_stillness}
upright: true

epochs: 28
min_epoch_windows: 2800
lr: 3.0e-2
one_cycle: true
weight_decay: 0.15
label_smoothing: 0.1
optimizer: null  # a _target_ node; by default, AdamW
scheduler: null  # a _target_ node, in place of one_cycle
rotate_deg: 20.0
stretch: 0.15
flip: ${data.flip}
gain: 0.3
