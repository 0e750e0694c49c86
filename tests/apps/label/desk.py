"""Labelling a folder without the page, and what `train` then reads from it."""

import uuid
from functools import cache

from har_dl.apps.label.folder import LabelFolder
from har_dl.apps.label.labels import Change
from har_dl.core.annotations import annotate, with_background
from har_dl.datasets.base import Entry
from har_dl.datasets.folder import Folder


class Desk:
    def __init__(self, root, name="p0.csv"):
        self.folder, self.name, self.manifest = LabelFolder(root), name, root / "manifest.csv"
        self.read = cache(self.folder.read)

    def labels(self, name=None):
        self.folder.refresh()
        return self.folder.labels(name or self.name, self.read(name or self.name))

    def stretches(self, name=None):
        return [(s.label, s.start_s, s.end_s) for s in self.labels(name).stretches]

    def change(self, name=None, **parts):
        name = name or self.name
        self.folder.apply(name, self.read(name), Change(uuid.uuid4().hex, **parts))


def entries_of(root):
    return {each.id: each for each in Folder(root).entries() if isinstance(each, Entry)}


def as_trained(root, name="p0.csv"):
    """The label of every moment, as (label, start) pairs."""
    entry = entries_of(root)[name]
    spans = with_background(annotate(entry.spans, 0, entry.recording.pieces[-1][1]))
    return [(span.label, span.start_s) for span in spans]
