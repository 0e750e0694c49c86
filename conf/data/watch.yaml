defaults: [base]

name: watch
flip: 0.0           # both wrists are in the recordings
fine_motion: false  # no class is still, and these channels only add noise
source:
  _target_: har_dl.datasets.watch.Watch
  path: ${data.path}
