# A class for each frame of a whole recording, background included, decoded into events.
kind: segment
