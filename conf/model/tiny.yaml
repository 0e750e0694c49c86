# For microcontrollers.
kind: tiny
flip: ${data.flip}
