"""The Optuna study in a sweep's folder, which a kill at any moment leaves usable."""

from __future__ import annotations

import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances
from optuna.samplers import BaseSampler, RandomSampler
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from har_dl.core.errors import HarError
from har_dl.core.files import write_bytes
from har_dl.runs.layout import STUDY_FILE
from har_dl.runs.records import key_of
from har_dl.training.search.space import Space

SamplerFactory = Callable[[int], BaseSampler]
"""Makes a sampler with this seed."""

_DRAWS_FOR_A_NEW_POINT = 50
_MIN_TRIALS_FOR_IMPORTANCE = 4
_BEST_SHARE = 0.25


@contextmanager
def silence_optuna() -> Iterator[None]:
    """Without Optuna's log of each trial, and its warnings of options that are experimental."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def storage_in(folder: Path) -> JournalStorage:
    """A journal, since SQLite's locks fail on the network drives of clusters."""
    path = str(folder / STUDY_FILE)
    return JournalStorage(JournalFileBackend(path, JournalFileOpenLock(path, grace_period=5)))


def open_study(folder: Path, name: str | None) -> optuna.Study:
    """The folder's study, which is begun if there is none."""
    path = folder / STUDY_FILE
    if path.is_file() and not (journal := path.read_bytes()).endswith(b"\n"):
        write_bytes(path, journal[: journal.rfind(b"\n") + 1])  # a kill cut its last entry short
    try:
        storage = storage_in(folder)
        begun = optuna.get_all_study_names(storage)
    except (ValueError, KeyError, TypeError) as error:
        raise HarError(f"{path}: is damaged, so this search cannot go on.") from error
    name = begun[0] if begun else name or "search"
    return optuna.create_study(
        storage=storage, study_name=name, direction="maximize", load_if_exists=True
    )


def add_proposal(
    study: optuna.Study,
    space: Space,
    make_sampler: SamplerFactory,
    seed: int | None,
    defaults: Mapping[str, Any],
) -> None:
    """Add a running trial with values that were not tried yet, if such can be found.

    The first trial has the `defaults`, so that a search has them to beat.
    The sampler is seeded from the trial's number, so that a search that was stopped goes on as if
    it had not been. The trial enters the journal whole, as one entry.
    """
    trials, searched = study.trials, dict(space.searched)
    entropy = [secrets.randbits(32) if seed is None else seed, len(trials)]
    seeds = np.random.SeedSequence(entropy).generate_state(2).tolist()
    scratch = optuna.create_study(direction="maximize", sampler=make_sampler(seeds[0]))
    scratch.add_trials(trials)
    first = {} if trials else space.nearest_to(defaults)
    values = space.rounded(scratch.ask(searched).params) | first
    tried = [trial.params for trial in trials]
    scratch.sampler = RandomSampler(seeds[1])
    for _ in range(_DRAWS_FOR_A_NEW_POINT):
        if values not in tried:
            break
        values = space.rounded(scratch.ask(searched).params)
    study.add_trial(create_trial(state=TrialState.RUNNING, params=values, distributions=searched))


def importances(study: optuna.Study) -> dict[str, float]:
    """Each setting's share of what sets the best quarter of the trials apart from all of them.

    Pruned trials count as the worst. Left out, they would hide the settings that ruin a trial.
    """
    trials = study.get_trials(states=(TrialState.COMPLETE, TrialState.PRUNED))
    worst = min((t.value or 0.0 for t in trials if t.state is TrialState.COMPLETE), default=0.0)

    def score(trial: FrozenTrial) -> float:
        # A pruned trial's value is its last share, from 0 to 1.
        return (trial.value or 0.0) + (worst - 2 if trial.state is TrialState.PRUNED else 0)

    if len(trials) < _MIN_TRIALS_FOR_IMPORTANCE or len(set(map(score, trials))) < 2:
        return {}
    scratch = optuna.create_study(direction="maximize")
    scratch.add_trials(
        create_trial(value=score(each), params=each.params, distributions=each.distributions)
        for each in trials
    )
    evaluator = PedAnovaImportanceEvaluator(target_quantile=_BEST_SHARE)
    shares = get_param_importances(scratch, evaluator=evaluator)
    return {key_of(key): float(share) for key, share in shares.items()}
