# Fixed random kernels and ridge regression, after MiniRocket.
kind: rocket
flip: ${data.flip}
