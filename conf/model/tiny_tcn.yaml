# The same for a microcontroller: small, and with a short delay.
kind: tiny_tcn
flip: ${data.flip}
