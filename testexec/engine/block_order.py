"""Keeping a block that changes the UUT in its place: nothing is measured past it, or made up after it."""

from testexec.base.enums import BlockState
from testexec.base.errors import InputError
from testexec.base.words import Text, joined, tr
from testexec.engine.interruptions import GiveUp, Skip, Stop
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.steps import Block
from testexec.recording.item_recorder import ItemRecorder
from testexec.store.stored_run import StoredRun

_NOT_DONE = tr("{block} changes the UUT, so nothing is measured until it is done: {reason}")
_TOO_EARLY = tr("{block} changes the UUT, so it was not begun while this is still to be measured: {missing}")
_OUT_OF_ORDER = tr(
    "run {run} cannot be resumed: {later} was done without {missing}, and {block} changes the UUT. Start another."
)


def stop_if_too_early(recorder: ItemRecorder, number: int) -> None:
    """Raise GiveUp if a block changes the UUT, and an earlier one is missing, which could not be made up afterwards."""
    blocks = recorder.assignment.procedure.blocks
    if not blocks[number].changes_uut:
        return
    if missing := [blocks[earlier].title for earlier in recorder.blocks_left() if earlier < number]:
        raise GiveUp(_TOO_EARLY.format(block=blocks[number].title, missing=joined(missing[:10])))


def stop_without(block: Block, cause: BaseException, reason: Text) -> Stop:
    """Return what ends a run whose block that changes the UUT has failed, or was to be skipped."""
    ending = Stop if isinstance(cause, Skip) else GiveUp
    return ending(_NOT_DONE.format(block=block.title, reason=reason))


def refuse_if_out_of_order(run: StoredRun, prepared: PreparedRun) -> None:
    """Raise an InputError if resuming would do a block on the wrong side of a change of the UUT.

    Only a run of an earlier release can have gone on past a block that it lacks.
    """
    for item, assignment in enumerate(prepared.assignments):
        blocks = assignment.procedure.blocks
        states = {block: row.state for (of, block), row in run.blocks.items() if of == item}
        missing = [number for number in range(len(blocks)) if states.get(number) != BlockState.FINISHED]
        done = [number for number, state in states.items() if state != BlockState.SKIPPED]
        if not missing or not done or max(done) <= missing[0]:
            continue
        first, last = missing[0], max(done)
        if changes := [block for block in blocks[first : last + 1] if block.changes_uut]:
            titles = {"later": blocks[last].title, "missing": blocks[first].title, "block": changes[0].title}
            raise InputError(_OUT_OF_ORDER.format(run=run.id, **titles))
