"""Sharing work among the cores that torch may use, a whole part to each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import torch

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_TAKEN: ContextVar[tuple[int, ThreadPoolExecutor | None]] = ContextVar("cores", default=(1, None))


@contextmanager
def cores_from_torch() -> Iterator[None]:
    """Give torch's cores to `side_by_side`, and leave it one thread.

    Its other threads would spin after each operation, and take time from the parts.
    """
    threads = torch.get_num_threads()
    with ThreadPoolExecutor(threads) as pool:
        token = _TAKEN.set((threads, pool))
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            _TAKEN.reset(token)


def cores() -> int:
    """How many parts `side_by_side` works on at once: one, outside `cores_from_torch`."""
    return _TAKEN.get()[0]


def side_by_side(work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
    count, pool = _TAKEN.get()
    return list(pool.map(work, parts) if pool and count > 1 else map(work, parts))
