# For microcontrollers.
_target_: har_dl.models.neural.NeuralModel
network: tiny
width: 16          # lowered until there are at most max_weights
max_weights: 8000
max_steps: 56      # a window is averaged down to at most so many samples
dropout: 0.1
fine_motion: true
upright: true

epochs: 30
min_epoch_windows: 4000
lr: 1.0e-2
one_cycle: true
weight_decay: 0.05
label_smoothing: 0.1
optimizer: null  # a _target_ node; by default, AdamW
scheduler: null  # a _target_ node, in place of one_cycle
rotate_deg: 25.0
stretch: 0.15
flip: ${data.flip}
gain: 0.2
