"""Running a model file over whole labelled recordings, through the same code as `predict`."""

from __future__ import annotations

from dataclasses import replace

from har_dl.corpus.windows import Windows
from har_dl.inference.events import Event
from har_dl.inference.frames import by_piece
from har_dl.inference.recognizer import Recognizer
from har_dl.inference.timeline import Segment, Timeline
from har_dl.inference.whole_recording import TooShort
from har_dl.model_file.reading import ModelFile
from har_dl.tasks.segment.output import FrameOutput
from har_dl.tasks.segment.predictions import LabelledRecording, true_stretches


def label_recordings(
    model: ModelFile, windows: Windows, smooth: str = "viterbi"
) -> list[LabelledRecording]:
    """Each recording that these windows, of `task=segment`, lie in. Any model file will do.

    One that is too short for `predict` has no segments, so its events are missed.
    """
    corpus, recognizer = windows.corpus, Recognizer(model)
    labelled = []
    for name, true in true_stretches(windows).items():
        try:
            # The labels say what happened, even in hours without any motion.
            timeline = recognizer.predict(
                corpus.recording(name), smooth=smooth, keep_frames=True, wear_gate=False
            )
        except TooShort:
            timeline = Timeline(name, (), (), ())
        pieces = corpus.recordings[name].pieces
        pieces_s = tuple((p.start_s, p.time_at(p.stop - 1, corpus.rate_hz)) for p in pieces)
        candidates = _candidates(model, timeline, live=smooth == "causal")
        labelled.append(LabelledRecording(name, true, timeline.segments, candidates, pieces_s))
    return labelled


def _candidates(model: ModelFile, timeline: Timeline, live: bool) -> tuple[Event | Segment, ...]:
    card = model.card
    if not isinstance(card.output, FrameOutput):
        return timeline.events
    decoder = replace(card.output.decoder, min_confidence=0.0)
    return tuple(
        Event(
            round(piece.start_s + each.first * card.hop_s, 3),
            round(piece.start_s + each.stop * card.hop_s, 3),
            card.classes[each.label],
            each.confidence,
        )
        for piece in by_piece(timeline.frames)
        for each in decoder.decode(piece.probabilities, unknown=piece.unknown, live=live)
        if decoder.is_event(each.label)
    )
