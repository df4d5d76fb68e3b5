"""Equipment that the specification lists but that gives no reading, such as a lever. It is dated and listed."""

from collections.abc import Iterator, Mapping

from testexec.base.enums import AMBIENT
from testexec.base.words import Text, tr
from testexec.bench.station import Entry, Station
from testexec.procedure.describe import ROLES, used_as
from testexec.procedure.plan import Procedure

_NOT_IN_U = tr(
    "The accuracy of the {role} is not in U. Move it from [instruments.{name}] to the standard's own `accuracy`."
)
_NO_SUCH_ROLE = tr("{procedure} has no role {role!r}, so {name} plays no part in it, and is not on its certificate.")


def auxiliaries_of(procedure: Procedure, station: Station) -> dict[str, tuple[Entry, ...]]:
    """Return the station's entries in the roles that only the specification's table of equipment has."""
    roles = (role for role in procedure.asked.requires if role not in (*procedure.specs, *AMBIENT))
    return {role: entries for role in roles if (entries := station.filling(procedure.name, role))}


def left_out_of_U(procedure: Procedure, auxiliaries: Mapping[str, tuple[Entry, ...]]) -> Iterator[Text]:
    """Yield what to say of each one whose accuracy is stated, and has no input of the model to stand for it."""
    for role, entries in auxiliaries.items():
        has_an_input = any(requirement.input for requirement in procedure.asked.requires[role])
        for entry in entries:
            if entry.settings.states_accuracy and not has_an_input:
                yield _NOT_IN_U.format(role=used_as(role), name=entry.name)


def idle_roles(procedure: Procedure, station: Station) -> Iterator[Text]:
    """Yield a warning for each standard that the station names for this very item, in a role that it lacks."""
    known = {*procedure.specs, *procedure.asked.requires, *ROLES}
    for key in dict.fromkeys((procedure.name, procedure.source.short)):
        table = station.file.roles.get(key)
        if not isinstance(table, dict):
            continue
        for role in table:
            for entry in station.filling(procedure.name, role):
                if role not in known and entry.settings.is_rated:
                    yield _NO_SUCH_ROLE.format(procedure=procedure.name, role=role, name=entry.name)
