_target_: har_dl.models.neural.NeuralModel
network: mlp
hidden: [64, 64]
dropout: 0.1

features: general
scale_by: deviation
select: null
select_k: 18
pca: null
whiten: false

epochs: 20
min_epoch_windows: 3400
lr: 1.0e-2
one_cycle: true
weight_decay: 0.01
label_smoothing: 0.0
optimizer: null  # a _target_ node; by default, AdamW
scheduler: null  # a _target_ node, in place of one_cycle
