_target_: har_dl.models.rocket.Rocket
dilations: 7
thresholds: 4
stride: 1
alpha: 0.1
sharpness: 8.0
fine_motion: ${data.fine_motion}
