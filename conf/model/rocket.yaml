_target_: har_dl.models.rocket.Rocket
dilations: 7
thresholds: 3
kernel_channels: 4  # the most that one kernel sums
alpha: 0.2
sharpness: 16.0
fine_motion: true
upright: true

passes: 1  # of augmented crops, after the one over the windows as they are
rotate_deg: 25.0
stretch: 0.15
flip: ${data.flip}
gain: 0.3
