defaults: [base]

name: motionsense
source:
  _target_: har_dl.datasets.motionsense.MotionSense
  path: ${data.path}
