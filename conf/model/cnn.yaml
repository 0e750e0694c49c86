# Four blocks of convolution.
kind: cnn
flip: ${data.flip}
