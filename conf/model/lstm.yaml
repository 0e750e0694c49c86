# One LSTM layer.
kind: lstm
fine_motion: ${data.has_stillness}
flip: ${data.flip}
