"""Which deviations a run has on record, by their codes."""

import re

from testexec.base.enums import EventKind
from testexec.store.stored_run import StoredRun

# Release 1 stored no codes, so they are read from its wording, which is thereby part of format 1. Never reword this.
_METHOD_1 = """order=read order|sweep=sweep|directions=directions|reapply=reloading between repeats|prepare=preparation
before_cycle=start of each cycle|before_point=start of each point|at_point=wait at each point
summary=way to work out the error|at_top=hold at the upper limit|after_cycle=end of each cycle
express=form of the error|full_scale=definition of full scale
reference=measurement model|limits=set of reference limits|environment=ambient window|trim=trimming to the mark
speeds=speed for each distance|duration=counting time|flow_within=flow window|medium_within=medium temperature window"""
_WORDING_1 = {
    **{f"method {key}": f"The {name} differs" for key, name in re.findall(r"(\w+)=([\w ]+)", _METHOD_1)},
    "method": "Number of (cycles|repeats)",
    "method settle.hold": "The hold is",
    "method settle.within": "The settling band is",
    "too few points": "Number of points",
    "no point at": r"No point is at the end of the range, (.*)\.",
    "outside the range": r"Outside the range .*?: (.*)\.",
    "overdue": r"(?:The standard )?(.*?) was due for calibration on ([\d-]+)",
    "untraced": r"No certificate is on record for the standard \((.*)\)",
    "uncovered": "The standard (.*?) does not cover (.*?): see",
    "coarse": r"The error of the standard (.*?) exceeds .* at (.*)\.",
}


def recorded_deviations(run: StoredRun) -> dict[tuple[int | None, str], str]:
    """Return a run's deviations by item and code, each with the reason given if it overrode a refusal, or else ""."""
    found = {}
    for event in run.on_record(EventKind.DEVIATION):
        if event.code:
            found[event.item, event.code] = event.reason or ""
            continue
        for code, wording in _WORDING_1.items():
            if said := re.match(wording, event.message.en):
                found[event.item, " ".join([code, *said.groups()])] = event.message.en.partition("all the same: ")[2]
    return found
