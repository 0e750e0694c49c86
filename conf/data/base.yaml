# Settings that all data sets share.
path: null
sensors: null  # from accel, gyro and pressure; by default, the data set's own
rename: null   # classes to rename or merge, as in {upstairs: stairs, downstairs: stairs}
drop: null     # classes to leave out, as in [other]
rate_hz: 50.0
window_s: 3.4
overlap: 0.5
batch_size: 85
trim: false            # leave out the handling and stillness at the ends of each run
remove_gravity: false  # for recordings of which some have gravity and some do not
augment: true
flip: 0.3              # the share of crops with axes reversed, as in the other pocket
has_stillness: true    # whether any class is still; if not, the LSTM drops its fine-motion channels
balance: true          # weight unequal classes
