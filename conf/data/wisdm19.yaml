defaults: [base]

name: wisdm19
device: watch  # or phone
source:
  kind: wisdm19
  path: ${data.path}
  device: ${data.device}
