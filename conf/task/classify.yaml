# One class for each window, learnt and scored inside labelled stretches.
kind: classify
