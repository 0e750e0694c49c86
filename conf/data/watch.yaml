defaults: [base]

name: watch
flip: 0.0  # both wrists are in the recordings
has_stillness: false
source:
  _target_: har_dl.datasets.watch.Watch
  path: ${data.path}
