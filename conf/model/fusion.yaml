_target_: har_dl.models.fusion.Fusion
members: [cnn, rocket, resnet, rocket]  # twice, so that the networks do not outvote it
rule: average  # or vote
# Settings in which a member differs from its own file, as in model.settings.cnn.width=64.
# These make the default pool the same on every data set.
settings:
  cnn:
    {flip: 0.3, gain: 0.3, epochs: 12, lr: 1.0e-2, weight_decay: 0.05, label_smoothing: 0.1,
     channel_dropout: 0.15}
  rocket: {flip: 0.3, gain: 0.3, passes: 3, dilations: 14, kernel_channels: 3, sharpness: 8.0}
  resnet: {flip: "${..cnn.flip}", epochs: 16, channel_dropout: 0.1}
