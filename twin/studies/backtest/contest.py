"""All policies on one season, side by side."""

import multiprocessing
from collections.abc import Callable, MutableSequence, Sequence
from functools import partial

from twin.studies.backtest.loop import Progress, part_of, run_policy
from twin.studies.backtest.planned import Foresight, Twin
from twin.studies.backtest.season import Season
from twin.studies.backtest.tally import Outcome
from twin.studies.backtest.tuning import tuned_rules

TWIN, BOUND = "twin", "perfect foresight"
POLL_S = 0.25
Entry = Callable[[Season, Progress], list[Outcome]]

_shares_done: MutableSequence[float] = []  # in a worker: memory shared with its parent


def twin(season: Season, progress: Progress) -> list[Outcome]:
    return [run_policy(season, TWIN, Twin, progress)]


def bound(season: Season, progress: Progress) -> list[Outcome]:
    return [run_policy(season, BOUND, Foresight, progress)]


def backtest(
    season: Season,
    progress: Progress = lambda _: None,
    jobs: int = 1,
    entries: Sequence[Entry] = (twin, tuned_rules, bound),
) -> list[Outcome]:
    """With several `jobs` each entry runs in a process of its own. The results are the same."""
    if jobs == 1:
        parts = [part_of(progress, index / len(entries), 1 / len(entries)) for index in range(len(entries))]
        return [outcome for entry, part in zip(entries, parts, strict=True) for outcome in entry(season, part)]
    context = multiprocessing.get_context("spawn")
    shares = context.RawArray("d", len(entries))
    with context.Pool(min(jobs, len(entries)), _share_memory, (shares,)) as pool:
        work = pool.starmap_async(_work, [(index, entry, season) for index, entry in enumerate(entries)], chunksize=1)
        while not work.ready():
            work.wait(POLL_S)
            progress(sum(shares) / len(entries))
        return [outcome for outcomes in work.get() for outcome in outcomes]


def _share_memory(shares: MutableSequence[float]) -> None:
    global _shares_done
    _shares_done = shares


def _work(index: int, entry: Entry, season: Season) -> list[Outcome]:
    return entry(season, partial(_shares_done.__setitem__, index))
