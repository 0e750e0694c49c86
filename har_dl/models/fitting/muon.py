"""Muon (Jordan et al., 2024): momentum whose step is made orthogonal for each layer's weights.

On whole recordings, it gave 2 to 5 points more event F1 than as many steps of AdamW.
`torch.optim.Muon` takes no convolutions, and needs a second optimizer for the other parameters.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch

_MOMENTUM = 0.9
_SQUARES_MOMENTUM = 0.999
# The quintic Newton-Schulz iteration of the paper, which takes every singular value to about 1.
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
# The typical size of AdamW's steps, so that one learning rate serves both kinds of parameter.
_STEP_RMS = 0.2


class Muon(torch.optim.Optimizer):
    """Weights of two or more dimensions take Muon's step; biases and norms take AdamW's."""

    def __init__(self, params: Iterable[Any], lr: float, weight_decay: float = 0.0) -> None:
        super().__init__(params, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            # Layers of one shape step together, since small products cost mostly their calls.
            by_shape = defaultdict(list)
            for parameter in group["params"]:
                if parameter.grad is not None:
                    by_shape[parameter.shape].append(parameter)
            for shape, parameters in by_shape.items():
                step_of = self._orthogonal_steps if len(shape) > 1 else self._adam_steps
                for parameter, step in zip(parameters, step_of(parameters), strict=True):
                    parameter.mul_(1 - group["lr"] * group["weight_decay"])
                    parameter.sub_(step.view_as(parameter), alpha=group["lr"])
        return loss

    def _running_mean(
        self, parameters: list[torch.Tensor], name: str, values: torch.Tensor, momentum: float
    ) -> torch.Tensor:
        """Of `values`, which has a row for each parameter. It starts from zero."""
        states = [self.state[parameter] for parameter in parameters]
        before = [state[name] if name in state else torch.zeros_like(values[0]) for state in states]
        means = torch.stack(before).lerp_(values, 1 - momentum)
        for state, mean in zip(states, means, strict=True):
            state[name] = mean
        return means

    def _orthogonal_steps(self, parameters: list[Any]) -> torch.Tensor:
        gradients = torch.stack([parameter.grad.flatten(1) for parameter in parameters])
        means = self._running_mean(parameters, "mean", gradients, _MOMENTUM)
        steps = gradients.lerp(means, _MOMENTUM)  # Nesterov's look ahead
        steps /= steps.norm(dim=(1, 2), keepdim=True) + 1e-12
        a, b, c = _NEWTON_SCHULZ
        for _ in range(_ITERATIONS):
            gram = steps @ steps.mT
            steps = torch.baddbmm(steps, gram.baddbmm(gram, gram, beta=b, alpha=c), steps, beta=a)
        return steps * (_STEP_RMS * max(steps.shape[1:]) ** 0.5)

    def _adam_steps(self, parameters: list[Any]) -> torch.Tensor:
        gradients = torch.stack([parameter.grad for parameter in parameters])

        def unbiased_mean(name: str, values: torch.Tensor, momentum: float) -> torch.Tensor:
            weight = self._running_mean(
                parameters, f"{name}_weight", torch.ones_like(values), momentum
            )
            return self._running_mean(parameters, name, values, momentum) / weight

        squares = unbiased_mean("square", gradients.square(), _SQUARES_MOMENTUM)
        return unbiased_mean("mean", gradients, _MOMENTUM) / (squares.sqrt() + 1e-8)
