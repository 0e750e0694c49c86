defaults: [base]

name: hapt
flip: 0.0           # everybody wore the phone the same way
transitions: false  # also the six changes of posture, such as stand_to_sit
source:
  kind: hapt
  path: ${data.path}
  transitions: ${data.transitions}
