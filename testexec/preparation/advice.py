"""What to tell a user whose run cannot be issued as it is."""

from testexec.base.words import Text, tr
from testexec.store.stored_run import StoredRun

ASSUMED = tr("Assumed, so no certificate can be issued: {t}")


def how_to_supply(run: StoredRun) -> Text:
    """Return the command that gives a run the facts that it assumed."""
    return tr("Then: testexec amend {run} --job FILE --station FILE --reason TEXT", run=run.id[:8])


def how_to_complete(run: StoredRun) -> Text:
    """Return how to get what a run that has ended lacks."""
    if run.is_past_resuming:
        return tr("calibrate each UUT that was left out in a new run")
    return Text(f"testexec resume {run.id[:8]}")
