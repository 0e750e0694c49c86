"""Gestures and ordinary motion at a browser's rate, generated or cut from real recordings."""

import zipfile

import numpy as np
import pandas as pd

from har_dl.core.recording import Span
from tests.support.handsets import RATE_HZ
from tests.support.synthetic import motion

REACTION_S = 0.4


def _tremble(samples, rng):
    return rng.normal(0, 0.04, (samples, 3))


class Generated:
    """Three gestures of about 1.4 s, each a little different every time."""

    names = ("shake", "circle", "lift")
    period_s = 4

    def __init__(self):
        self._rng = np.random.default_rng(0)

    def slot(self, name, seconds):
        """The acceleration from a beep on, and the (start, end) of the gesture in it."""
        rng, time_s = self._rng, np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        start_s, length_s = REACTION_S + rng.uniform(0, 0.3), rng.uniform(1.2, 1.6)
        phase = ((time_s - start_s) / length_s).clip(0, 1)
        turn, flat = 2 * np.pi * phase, np.zeros_like(phase)
        shape = {
            "shake": [np.sin(6 * turn), flat, flat],
            "circle": [np.sin(2 * turn), np.cos(2 * turn), flat],
            "lift": [flat, 0.3 * np.sin(turn), np.sin(2 * turn)],
        }[name]
        strength = rng.uniform(6, 9) * np.sin(np.pi * phase).clip(0) ** 0.3 * (phase < 1)
        accel = np.array(shape).T * strength[:, None] + [0, 0, 9.8] + _tremble(len(phase), rng)
        return accel, (start_s, start_s + length_s)

    def background(self, seconds):
        halves = np.array_split(np.arange(round(seconds * RATE_HZ)) / RATE_HZ, 2)
        seed = int(self._rng.integers(1000))
        parts = zip(("walk", "still"), halves, strict=True)
        return np.concatenate([motion(gait, half, seed)["accel"] for gait, half in parts])


class Real:
    """One person's hand in ActRecTut. Each call takes signal that no earlier one has had."""

    def __init__(self, data, names=("forehand", "smash", "open_window"), person=1, period_s=6):
        with zipfile.ZipFile(data / "gestures.zip") as archive:
            rows = pd.read_csv(archive.open("manifest.csv")).query(f"subject == 'subject{person}'")
            self._table = pd.read_csv(archive.open(f"subject{person}.csv")).to_numpy()[:, :4]
        self.names, self.period_s, self._rng = names, period_s, np.random.default_rng(0)
        rows = rows.assign(before=rows.end_s.shift(fill_value=0), after=rows.start_s.shift(-1))
        rows = rows.fillna(self._table[-1, 0])
        self._rows, self._used_s = rows[rows.label.isin(names)], 0.0
        self._examples = {name: own.itertuples() for name, own in rows.groupby("label")}
        # Background is what lies between these gestures, with all others in it.
        time_s = np.arange(0, self._table[-1, 0], 1 / RATE_HZ)
        for row in self._rows.itertuples():
            time_s = time_s[(time_s < row.start_s - 0.3) | (time_s > row.end_s + 0.3)]
        self._background_s = time_s[time_s > rows.start_s.min()]

    def _at(self, time_s):
        self._used_s = max(self._used_s, time_s[-1])
        accel = [np.interp(time_s, self._table[:, 0], axis) for axis in self._table[:, 1:].T]
        return np.transpose(accel) + _tremble(len(time_s), self._rng)

    def slot(self, name, seconds):
        """As Generated's. The hand rests where the person went on to the next gesture."""
        row = next(self._examples[name])
        time_s = row.start_s - REACTION_S + np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        rests_s = min(row.end_s + 0.5, row.after)
        span_s = REACTION_S, REACTION_S + row.end_s - row.start_s
        return self._at(time_s.clip(row.before, rests_s)), span_s

    def background(self, seconds):
        time_s, self._background_s = np.split(self._background_s, [round(seconds * RATE_HZ)])
        return self._at(time_s)

    def rest_of_recording(self):
        """All that follows what has been taken, unbroken, and the spans of the gestures in it."""
        first_s = self._used_s
        rows = self._rows[self._rows.start_s > first_s].itertuples()
        spans = [Span(row.label, row.start_s - first_s, row.end_s - first_s) for row in rows]
        return self._at(np.arange(first_s, self._table[-1, 0], 1 / RATE_HZ)), spans


def performed(source, names, before_s):
    """After a rest, these gestures, one for each beep: the acceleration and their (start, end)."""
    slots = [source.slot(name, source.period_s) for name in names]
    rng = np.random.default_rng(1)
    parts = [slots[0][0][:1] + _tremble(round(before_s * RATE_HZ), rng)]
    for accel, _ in slots:
        # The hand turns back to where the gesture starts, in the last half second of the rest.
        back = np.linspace(0, 1, RATE_HZ // 2)[:, None]
        parts[-1][-len(back) :] += back * (accel[0] - parts[-1][-1])
        parts.append(accel)
    parts.append(parts[-1][-1:] + _tremble(RATE_HZ, rng))
    beeps_s = before_s + source.period_s * np.arange(len(names))
    return np.concatenate(parts), np.array([span for _, span in slots]) + beeps_s[:, None]
