defaults: [base]

name: wisdm19
device: watch  # or phone
source:
  _target_: har_dl.datasets.wisdm19.Wisdm19
  path: ${data.path}
  device: ${data.device}
