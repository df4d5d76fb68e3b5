"""Steps for the plans of a plugin's family."""

from dataclasses import dataclass

from support import sql

from testexec.api import Quantity, RoleSpec, parse_unit, steps

VOLT = parse_unit("V")
POINT = Quantity(200, VOLT)
SET = steps.Set(POINT, POINT)
READ = steps.Read(0, POINT, ("standard", "uut"))
ROLES = {"source": RoleSpec(VOLT), "standard": RoleSpec(VOLT, standard=True), "uut": RoleSpec(VOLT)}


@dataclass(frozen=True)
class Own(steps.Custom):
    """A plugin's step that does `work(bench)`."""

    work: object

    def describe(self):
        return "work"

    def roles(self):
        return ["uut", "standard"]

    def sets(self):
        return [SET]

    def perform(self, bench):
        self.work(bench)


def finished():
    return [block for (block,) in sql("SELECT block FROM blocks WHERE state = 'finished' ORDER BY rowid")]
