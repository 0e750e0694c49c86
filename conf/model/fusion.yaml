# Several models asked together. Change one as in model.settings.cnn.width=64.
kind: fusion
