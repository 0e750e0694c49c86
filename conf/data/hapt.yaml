defaults: [base]

name: hapt
transitions: false  # also the six changes of posture, such as stand_to_sit
source:
  _target_: har_dl.datasets.hapt.Hapt
  path: ${data.path}
  transitions: ${data.transitions}
