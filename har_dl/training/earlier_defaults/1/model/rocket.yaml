_target_: har_dl.models.rocket.Rocket
dilations: 7
thresholds: 4
alpha: 0.1
sharpness: 16.0
fine_motion: true
upright: true

passes: 0  # of augmented crops, after the one over the windows as they are
rotate_deg: 35.0
stretch: 0.15
flip: ${data.flip}
gain: 0.0
