"""What a network that labels frames is trained to lower."""

from __future__ import annotations

import torch
from torch.nn import functional

from har_dl.corpus.crops import NO_LABEL


def frame_loss(
    outputs: torch.Tensor, labels: torch.Tensor, rates: torch.Tensor, label_smoothing: float = 0.0
) -> torch.Tensor:
    """Cross-entropy over the labelled frames, plus the error of the log rate where it is known.

    Args:
        outputs: (crops, classes + 1, frames): logits, and the log of the repetitions a second.
        labels: (crops, frames), as in a `CropBatch`.
        rates: (crops, frames), as in a `CropBatch`.
        label_smoothing: The share of each label that is spread over all the classes.
    """
    # As rows, and without masks: on a GPU, those are deterministic and need no waiting.
    outputs = outputs.float()
    entropy = functional.cross_entropy(
        *as_rows(outputs, labels),
        ignore_index=NO_LABEL,
        reduction="sum",
        label_smoothing=label_smoothing,
    )
    counted = rates > 0
    rate_error = ((outputs[:, -1] - rates.where(counted, 1.0).log()).abs() * counted).sum()
    labelled = (labels != NO_LABEL).sum()
    return entropy / labelled.clamp(min=1) + rate_error / counted.sum().clamp(min=1)


def as_rows(outputs: torch.Tensor, labels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The logits (frames, classes) and the labels (frames,) of all the crops of a batch."""
    return outputs[:, :-1].mT.flatten(0, 1), labels.flatten()
