# Five devices, each with accel, gyro and mag. A window is one of the published pieces.
defaults: [base]

name: dsads
rate_hz: 25.0
window_s: 5.0
flip: 0.0  # everybody wore the devices the same way
source:
  kind: dsads
  path: ${data.path}
