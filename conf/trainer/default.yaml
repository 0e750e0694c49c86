# Arguments of Lightning's Trainer. Any other can be given too, as in trainer.precision=bf16-mixed.
max_epochs: null  # by default, the model's own
accelerator: cpu  # or gpu, mps, auto
gradient_clip_val: 1.0
callbacks: null  # a list of _target_ nodes, which come on top of ours
logger: null     # one such node, or a list
