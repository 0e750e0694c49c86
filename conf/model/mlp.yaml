# A small network on features.
kind: mlp
