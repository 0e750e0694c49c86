"""A class for each frame of a whole recording, decoded into events."""
