"""Balances that speak Mettler Toledo's MT-SICS."""

import re

from testexec.api import (
    NUMBER,
    Driver,
    InstrumentError,
    Line,
    Overload,
    Quantity,
    Sample,
    Settings,
    SetupLost,
    number,
    parse_unit,
    shown,
    tr,
)

_CAUSES = {
    "D": tr("the weight has not settled"),
    "I": tr("it is not ready"),
    "ES": tr("it does not know the command"),
    "ET": tr("the command was garbled on its way"),
    "EL": tr("it cannot do that now"),
}


class MtSics(Driver[Settings]):
    """The driver of a balance that speaks MT-SICS. It reads only steady weights.

    It was read against pages of the maker's manual, and a maintained driver. The replies to `Z` and `I4`, and the
    error replies, are unconfirmed.
    """

    name = "mt-sics"
    summary = tr("A balance that speaks MT-SICS")
    line = Line(command_end="\r\n", timeout=8.0)  # S waits for a steady weight
    units = ("g",)
    identity_query = "I4"
    identity_pattern = r"^(I4 [AI]|ES$)"

    def identify(self) -> str:
        """Return the balance's identity. A small one may not know I4, but its error reply ES shows the dialect."""
        reply = self.read_back(self.identity_query) or "ES"
        if not re.search(self.identity_pattern, reply):
            raise InstrumentError(
                tr("this is no MT-SICS balance: 'I4' gave {reply}. Check the baud rate.", reply=shown(reply))
            )
        serial = re.fullmatch(r'I4 A "?([^"]*)"?', reply)
        return f"MT-SICS,balance,{serial[1].strip()}," if serial else self.stated_identity

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        reply = self.link.query(command)
        if found := re.fullmatch(pattern, reply, re.ASCII):
            return found
        status = "".join(reply.split()[:2]).removeprefix(command) if reply[:2] not in _CAUSES else reply
        if reply.startswith("I4 A"):
            raise SetupLost(tr("it has restarted, and lost its zero; received {reply}.", reply=shown(reply)))
        if status in ("+", "-"):
            raise Overload(tr("the load is out of its range; received {reply}.", reply=shown(reply)))
        raise InstrumentError(
            tr(
                "{causes}; received {reply}.",
                causes=_CAUSES.get(status, tr("the reply cannot be read")),
                reply=shown(reply),
            )
        )

    def read(self) -> Sample:
        found = self._ask("S", rf"S S\s+({NUMBER})\s+(k?g|mg|t|lb|oz)")
        return Sample(Quantity(number(found[1], found[0]), parse_unit(found[2])), found[0])

    def zero(self) -> None:
        self._ask("Z", "Z A")
