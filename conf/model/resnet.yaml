# A residual network.
kind: resnet
flip: ${data.flip}
