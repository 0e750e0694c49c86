# For seconds of each class, from as few as one person.
_target_: har_dl.models.fewshot.FewShot
crops: 512
dilations: 7
thresholds: 2
alpha: 0.3
ready_made: 0.45  # the share of the scores from the ready-made network; 0 leaves it out
sharpness: 12.0

rotate_deg: 35.0
stretch: 0.15
flip: 0.3
gain: 0.3
