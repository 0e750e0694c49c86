# Your own recordings. data.path is a folder or a zip of them.
defaults: [base]

name: folder
pattern: null           # labels from file names, as in Walk{}_{label}.mat
skip_unreadable: false  # leave out files that cannot be used, with a note, instead of stopping
encoding: null          # of text that is not Unicode, such as cp1250
timezone: null          # of clocks that state none, such as Europe/Berlin
read:                   # for tables that cannot be told from their content
  columns: null
  accel_unit: null
  gyro_unit: null
  pressure_unit: null
  time_unit: null
  sign: null
  gravity: null
  day_first: null       # in a date such as 05/03/2024
  rate_hz: null
  counts_per_g: null    # the scale of raw counts
  counts_per_dps: null
  counts_offset: null   # the counts at 0 g
  tier: null            # the tiers of a label file that count
  devices: null         # their names, if files or rows do not use those of the body's parts
  offset_s: null        # seconds to add to a device's clock, as in {wrist:0.25}
  encoding: ${data.encoding}
  timezone: ${data.timezone}
source:
  kind: folder
  path: ${data.path}
  pattern: ${data.pattern}
  skip_unreadable: ${data.skip_unreadable}
  read: ${data.read}
