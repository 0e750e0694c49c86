# data.path is WISDM_ar_v1.1_raw.txt, or the folder that holds it.
defaults: [base]

name: wisdm
source:
  kind: wisdm
  path: ${data.path}
