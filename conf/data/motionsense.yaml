defaults: [base]

name: motionsense
source:
  kind: motionsense
  path: ${data.path}
