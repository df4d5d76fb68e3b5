"""The walk in the other direction: from some runs to all that rests on them."""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from testexec.store.database import Store
from testexec.store.queries.certificates import as_left_runs, ever_issued
from testexec.store.queries.standards import runs_citing


class Reached(NamedTuple):
    """Runs, each with the standard's certificate by way of which it was reached, if any, and their as-left runs."""

    through: dict[str, str | None]
    as_left: dict[str, list[str]]


def cited_certificates(store: Store) -> dict[str, list[tuple[str, str]]]:
    """Return, by run, each of its certificates that a standard has had: as a station wrote it, and its number."""
    cited = defaultdict(list)
    for written in filter(None, store.distinct("standards", "certificate")):
        if certificate := ever_issued(store, written):
            cited[certificate.run].append((written, certificate.number))
    return dict(cited)


def resting_on(store: Store, runs: Iterable[str], still: bool = False) -> Reached:
    """Return these runs and each that relies on one, through every level. `still` is as for `runs_citing`."""
    cited, as_left = cited_certificates(store), dict[str, list[str]]()
    through: dict[str, str | None] = dict.fromkeys(sorted(runs))
    waiting = deque(through)
    while waiting:
        if waiting[0] not in as_left:  # one query for a whole level
            as_left |= {name: [] for name in waiting} | as_left_runs(store, [*waiting])
        run = waiting.popleft()
        later = [(name, through[run]) for name in as_left[run]]
        for written, number in cited.get(run, ()):
            later += [(name, number) for name in runs_citing(store, written, still)]
        for name, by_way_of in later:
            if name not in through:
                through[name] = by_way_of
                waiting.append(name)
    return Reached(through, as_left)
