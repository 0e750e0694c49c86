"""Faults put into clean recordings, from `start_s` up to `end_s`."""

from dataclasses import replace

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Series


def _changed(change):
    """`change` takes and returns the values of the stretch."""

    def spoil(recording, start_s, end_s, sensor="accel"):
        series = recording.series[sensor]
        values = series.values.copy()
        inside = (series.time_s >= start_s) & (series.time_s < end_s)
        values[inside] = change(values[inside])
        return replace(
            recording, series={**recording.series, sensor: Series(series.time_s, values)}
        )

    return spoil


def _dropped(which):
    """`which` takes the seconds since `start_s`, and says which samples are lost."""

    def spoil(recording, start_s, end_s, sensor="accel"):
        time_s, values = recording.series[sensor].time_s, recording.series[sensor].values
        kept = ~((time_s >= start_s) & (time_s < end_s) & which(time_s - start_s))
        return replace(
            recording, series={**recording.series, sensor: Series(time_s[kept], values[kept])}
        )

    return spoil


freeze = _changed(lambda values: values[0])
stick_x = _changed(lambda values: np.where([True, False, False], values[0], values))
clip_at_1_g = _changed(lambda values: values.clip(-GRAVITY_MS2, GRAVITY_MS2))
switch_to_g = _changed(lambda values: values / GRAVITY_MS2)
magnify_by_g = _changed(lambda values: values * GRAVITY_MS2)
turn_over = _changed(lambda values: values * [-1, 1, -1])
lose_two_fifths = _dropped(lambda since_s: since_s % 1 < 0.4)
lose_all = _dropped(lambda since_s: True)


def rounded(recording, **steps):
    """Each named sensor's values as whole multiples of its step."""
    series = {
        name: Series(s.time_s, (s.values / steps[name]).round() * steps[name])
        for name, s in recording.series.items()
        if name in steps
    }
    return replace(recording, series={**recording.series, **series})
