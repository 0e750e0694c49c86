# Dilated convolutions that label every frame of a recording.
kind: tcn
flip: ${data.flip}
