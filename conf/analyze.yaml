defaults:
  - _self_
  - data: watch

features: body24  # a set, or several as gait6+body24
people: train     # train, test or all. Where the data set names no test people, train is everybody

hydra:
  run:
    dir: ""       # by default, a new folder under runs/
