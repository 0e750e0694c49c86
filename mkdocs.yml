site_name: har_dl
theme: readthedocs
nav:
  - The manual: README.md
  - Try:
      - The ready-made model: everyday.md
      - The phone alone: phone.md
  - Record:
      - Recording: recording.md
      - Formats: formats.md
      - Sensors: sensors.md
      - Data sets: datasets.md
  - Label:
      - Labels and people: labels.md
      - The labelling page: labelling.md
  - Train:
      - Training: training.md
      - Whole recordings: sequences.md
      - Seconds of data: personal.md
      - Features: methods.md
      - Your own parts: your-own.md
      - Sweeps: sweeps.md
  - Judge:
      - Evaluation: evaluation.md
      - Results: results.md
  - Use:
      - Predicting: predicting.md
      - Days and weeks: days.md
      - Live: live.md
      - C export: c-export.md
      - The model file: model-file.md
  - Look up:
      - API reference: api.md
      - Glossary: glossary.md
      - Architecture: architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            filters: ["!^_"]
