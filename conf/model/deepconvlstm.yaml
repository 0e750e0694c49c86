# The layers of Ordóñez and Roggen (2016), trained as the other networks are.
_target_: har_dl.models.neural.NeuralModel
network: deepconvlstm
width: 64
kernel_size: 5
hidden_size: 128
max_steps: 56  # a window is averaged down to at most so many samples; null keeps them all
dropout: 0.5
fine_motion: false
upright: false

epochs: 10
min_epoch_windows: 4000
lr: 3.0e-3
one_cycle: true
weight_decay: 0.01
label_smoothing: 0.1
optimizer: null  # a _target_ node; by default, AdamW
scheduler: null  # a _target_ node, in place of one_cycle
rotate_deg: 20.0
stretch: 0.15
flip: ${data.flip}
gain: 0.0
