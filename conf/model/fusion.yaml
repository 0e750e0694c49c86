# Several models asked together. Change one as in model.settings.cnn.width=64.
kind: fusion
settings:
  cnn: &flip {flip: "${data.flip}"}
  custom: *flip
  deepconvlstm: *flip
  fewshot: *flip
  lstm: *flip
  resnet: *flip
  rocket: *flip
  tiny: *flip
