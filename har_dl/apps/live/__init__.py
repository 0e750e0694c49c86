"""The live view: samples from a phone or a replay in, a page in a browser out."""
