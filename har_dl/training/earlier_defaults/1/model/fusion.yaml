_target_: har_dl.models.fusion.Fusion
members: [cnn, rocket]
rule: average  # or vote
# Settings in which a member differs from its own file, as in model.settings.cnn.width=64.
# These make the default pool the same on every data set.
settings:
  cnn: {flip: 0.3, gain: 0.3}
  rocket: {flip: 0.3, gain: 0.3, passes: 3}
