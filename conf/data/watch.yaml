defaults: [base]

name: watch
flip: 0.0  # both wrists are in the recordings
has_stillness: false
source:
  kind: watch
  path: ${data.path}
