"""Training the ready-made network on crops of many paces, strengths, rates and placements."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from scipy.spatial.transform import Rotation
from torch import nn
from torch.nn import functional

from har_dl.core.recording import Floats
from har_dl.models.networks.invariant import InvariantNetwork
from scripts.everyday.sources import CLASSES, GENERATED, NO_CLASS, RATE_HZ, WINDOW

_BATCH = 128
_SHARES = {"still": 1, "walking": 3, "stairs": 3, "running": 1, "cycling": 0.5, "other": 1.5}
_UNCLEAR_SHARE = 0.7
_OCTAVES_HZ = np.array([0.5, 1, 2, 4, 8, 16])


@dataclass(frozen=True)
class Recipe:
    """How the network is trained. Each amount is the most that a crop gets.

    Attributes:
        steps: Of 128 crops each.
        pace: A crop is stretched in time by up to e^pace either way.
        slower: Walking is slowed down by up to e^slower instead.
        gain: Its motion is scaled by up to e^gain either way.
        weaker: Walking and stairs are weakened by up to e^weaker instead.
        skew: The gain along each of three random axes, as at another place on the body.
        tone: The gain at each octave, as for softer shoes or a looser pocket.
        phase: The shift of phase at each octave, in radians.
        swings: The weight of the generated swings in a batch, beside 10.7 for all the rest.
        upstairs: How much more often the way up is drawn than the way down, which is easier.
        channel_dropout: The share of the network's input channels that is hidden from each crop.
        own_classes: The weight of a second head, which learns each set's own activities.
    """

    steps: int = 8000
    pace: float = 0.2
    slower: float = 0.35
    gain: float = 0.4
    weaker: float = 0.9
    skew: float = 0.3
    tone: float = 0.6
    phase: float = 0.5
    swings: float = 1.5
    upstairs: float = 2.0
    channel_dropout: float = 0.1
    own_classes: float = 0.5


def draw_chances(windows: pd.DataFrame, recipe: Recipe) -> Floats:
    """Each class gets its share, which its places on the body split evenly."""
    is_swing = (windows.set == GENERATED) & (windows.label == CLASSES.index("other"))
    weights = np.where(windows.activity == "upstairs", recipe.upstairs, 1.0)
    real = windows.assign(weight=weights)[windows.set != GENERATED]
    places = real.groupby("label").place.transform("nunique")
    alike = real.groupby(["label", "place"]).weight.transform("sum")
    shares = np.array([*(_SHARES[name] for name in CLASSES), _UNCLEAR_SHARE])[real.label]
    chances = (shares * real.weight / places / alike).reindex(windows.index, fill_value=0.0)
    chances[is_swing] = recipe.swings / is_swing.sum()
    return (chances / chances.sum()).to_numpy()


def crops(
    signal: Floats, windows: pd.DataFrame, recipe: Recipe, rng: np.random.Generator
) -> torch.Tensor:
    """(windows, 3, WINDOW): a changed crop near each of the windows."""
    count = len(windows)
    on_foot = windows.label.isin(map(CLASSES.index, ("walking", "stairs"))).to_numpy()
    walking = windows.label.to_numpy() == CLASSES.index("walking")
    pace = np.exp(rng.uniform(-np.where(walking, recipe.slower, recipe.pace), recipe.pace))
    first, last = windows["first"].to_numpy(), windows.stop.to_numpy() - 1
    length = np.minimum((WINDOW - 1) * pace, last - first)
    start = windows.start.to_numpy() + rng.uniform(0, WINDOW, count) - length / 2
    start = start.clip(first, last - length)
    positions = start[:, None] + np.outer(length, np.linspace(0, 1, WINDOW))
    accel = _sampled(signal, positions)

    gravity = accel.mean(dim=2, keepdim=True)
    axes = _tensor(Rotation.random(count, rng).as_matrix())
    gains = rng.uniform(-np.where(on_foot, recipe.weaker, recipe.gain), recipe.gain)[:, None, None]
    gains = gains + rng.uniform(-recipe.skew, recipe.skew, (count, 3, 1))
    motion = axes.mT @ (_tensor(np.exp(gains)) * axes) @ (accel - gravity)
    motion = _at_lower_rates(_filtered(motion, recipe, rng), rng)
    noise = _tensor(rng.uniform(0, 0.08, (count, 1, 1))) * torch.randn(motion.shape)
    return (gravity + motion + noise) * _tensor(rng.uniform(0.95, 1.05, (count, 1, 1)))


def _sampled(signal: Floats, positions: Floats) -> torch.Tensor:
    left = np.minimum(positions.astype(int), len(signal) - 2)
    before, after = (torch.from_numpy(signal.take(rows, axis=0)) for rows in (left, left + 1))
    return torch.lerp(before, after, _tensor(positions - left)[:, :, None]).transpose(1, 2)


def _filtered(motion: torch.Tensor, recipe: Recipe, rng: np.random.Generator) -> torch.Tensor:
    """Each crop with a random gain and phase at each octave, and as strong as before."""
    octaves = np.log(_OCTAVES_HZ)
    frequencies = np.log(np.fft.rfftfreq(WINDOW, 1 / RATE_HZ).clip(min=_OCTAVES_HZ[0]))
    blends = np.stack([np.interp(frequencies, octaves, each) for each in np.eye(len(octaves))])
    gains, phases = _tensor(rng.uniform(-1, 1, (2, len(motion), 1, len(octaves))) @ blends)
    response = torch.polar(torch.exp(recipe.tone * gains), recipe.phase * phases)
    changed = torch.fft.irfft(torch.fft.rfft(motion) * response, WINDOW)
    before, after = (each.square().sum((1, 2), keepdim=True) for each in (motion, changed))
    return changed * (before / (after + 1e-9)).sqrt()


def _at_lower_rates(motion: torch.Tensor, rng: np.random.Generator) -> torch.Tensor:
    """A quarter of the crops as a sensor of 10 to 20 Hz would give them."""
    some, samples = len(motion) // 4, int(WINDOW * rng.uniform(0.2, 0.4))
    coarse = functional.interpolate(motion[:some], samples, mode="linear")
    return torch.cat([functional.interpolate(coarse, WINDOW, mode="linear"), motion[some:]])


def _tensor(values: Floats) -> torch.Tensor:
    return torch.from_numpy(values.astype(np.float32))


def fit_network(
    signal: Floats, windows: pd.DataFrame, recipe: Recipe, seed: int
) -> InvariantNetwork:
    """A network trained from scratch on these rows of `Sources.windows`."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    network = InvariantNetwork(list(CLASSES), ["accel"])
    dropout = network.strided[0].register_forward_pre_hook(
        lambda _, inputs: functional.dropout1d(inputs[0], recipe.channel_dropout)
    )
    activities, names = pd.factorize(windows.set + " " + windows.activity)
    sets = np.array([name.split()[0] for name in names])
    # An activity competes only with those of its own set.
    barred = _tensor(np.where(sets[:, None] == sets, 0, -1e4))
    second_head = nn.Linear(network.settings["embedding"], len(names))
    parameters = [*network.parameters(), *second_head.parameters()]
    optimizer = torch.optim.AdamW(parameters, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 8e-3, total_steps=recipe.steps)
    for rows in rng.choice(len(windows), (recipe.steps, _BATCH), p=draw_chances(windows, recipe)):
        batch, own = windows.iloc[rows], torch.from_numpy(activities[rows])
        pooled = network.layers(crops(signal, batch, recipe, rng))[-1].mean(dim=2)
        loss = functional.cross_entropy(
            network.head(pooled),
            torch.tensor(batch.label.to_numpy()),
            ignore_index=NO_CLASS,
            label_smoothing=0.05,
        )
        loss += recipe.own_classes * functional.cross_entropy(
            second_head(pooled) + barred[own], own
        )
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    dropout.remove()
    return network.requires_grad_(False).eval()
