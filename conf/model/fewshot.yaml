# For seconds of each class, from as few as one person.
kind: fewshot
flip: ${data.flip}
