_target_: har_dl.models.neural.NeuralModel
network: lstm
hidden_size: 20
dropout: 0.5
long_memory: true
fine_motion: ${data.has_stillness}
upright: false

epochs: 30
min_epoch_windows: 4000
lr: 2.0e-2
one_cycle: true
weight_decay: 0.01
label_smoothing: 0.1
rotate_deg: 20.0
stretch: 0.15
flip: ${data.flip}
