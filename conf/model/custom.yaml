# Your own nn.Module, built as CLASS(channels=, samples=, classes=, **options).
kind: custom
network: null  # as MODULE.CLASS, importable from the working folder
flip: ${data.flip}
