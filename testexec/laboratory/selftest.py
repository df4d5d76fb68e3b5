"""The record of software validation (ISO/IEC 17025, 7.11.2): published examples, through the installed program."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import takewhile
from pathlib import Path

import tomli_w

from testexec.base.errors import ExecutiveError
from testexec.base.spreadsheets import to_csv
from testexec.base.toml_files import Data, Layer, read_toml
from testexec.base.words import Text, tr
from testexec.laboratory.comparing import Choices, compare
from testexec.laboratory.method_examples import commands_of, compared, imported, method_examples
from testexec.laboratory.validation_record import validation_record, versions
from testexec.metrology.budget import evaluate_budget
from testexec.metrology.budget_file import read_budget, tabulate
from testexec.preparation.request import make_request
from testexec.procedure.planning import plan_all
from testexec.registry import installed
from testexec.rendering.document import Document
from testexec.sheets.importing import store_sheet
from testexec.store.database import Store
from testexec.store.runs import load_run

EXAMPLES = Path(__file__).parent / "examples" / "published.toml"
_EXACT, _THROUGH_A_RUN = 1e-6, 3e-3  # a run has the method's own allowances, which an example may round
_AGREES = {True: tr("agrees"), False: tr("DIFFERS")}
_SCOPE = tr(
    "Each published example was evaluated by the installed program: as a budget, and as a sheet of readings that was "
    "imported, stored and evaluated. The expected figure is the example's own arithmetic, done again without "
    "rounding. This does not cover instruments, drivers, or the laboratory's own sequences."
)


@dataclass(frozen=True)
class ExampleFigure:
    """One figure of a published example: the value expected, and the value found or the error that prevented it."""

    example: str
    figure: str
    expected: float
    found: float | None
    within: float  # a share of the expected figure
    error: Text | str = ""

    @property
    def ok(self) -> bool:
        """Whether the figure was found, and agrees within its tolerance."""
        if self.found is None:
            return False
        if self.expected == 0:
            return abs(self.found) <= 1e-10
        return math.isclose(self.found, self.expected, rel_tol=self.within)


def _budget(example: Data, folder: Path) -> Data:
    (path := folder / "budget.toml").write_text(tomli_w.dumps(example["budget"]), encoding="utf-8")
    return tabulate(evaluate_budget(read_budget(path)[0])).json()


def _comparison(example: Data, folder: Path) -> Data:
    (path := folder / "labs.csv").write_bytes(to_csv(example["comparison"]))
    found = compare(path, Choices()).json()
    return {"reference": found["reference"]["value"], "u": found["reference"]["u"], "chi2": found["chi2"]}


def _run(example: Data, folder: Path) -> Data:
    run, registry = example["run"], installed()
    sequence, point = run["at"]["sequence"], run["at"]["point"]
    standard = {"driver": "operator", **run.get("standard", {})}
    station = Layer("station", {"instruments": {"std": standard}, "roles": {"standard": "std"}})
    job = Layer("job", {"uut": run["uut"], "items": {sequence: {**run.get("keys", {}), "points": [point]}}})
    order = make_request(sequence, registry, station, job)
    [procedure] = plan_all(order.sequence.items, registry.families)
    rows: list[list[object]] = [["point", "direction", "cycle", "stroke", "role", "value", "unit"]]
    for _, read in procedure.reads:
        for role in read.order * read.repeats:
            level = procedure.model.expected(read.point)[role]
            rows.append([point, read.direction, read.cycle, read.stroke, role, level.value, level.unit.text])
    (sheet := folder / "sheet.csv").write_bytes(to_csv(rows))
    name = store_sheet(order, sheet, folder / "store.db")
    with Store(folder / "store.db") as store:
        return {"U of a run": load_run(store, name).with_budgets[0].absolute_U}


def _checks(name: str, example: Data, folder: Path) -> Iterator[ExampleFigure]:
    ways = [(_budget if "budget" in example else _comparison, example["expected"], example.get("within", _EXACT))]
    if "run" in example:
        ways.append((_run, {"U of a run": example["run"]["U"]}, _THROUGH_A_RUN))
    for work_out, expected, within in ways:
        try:
            found, error = work_out(example, folder), Text("")
        except ExecutiveError as failure:
            found, error = {}, failure.text
        yield from (
            ExampleFigure(name, figure, value, found.get(figure), within, error) for figure, value in expected.items()
        )


def _of_a_method(folder: Path, example: Data, db: Path) -> Iterator[ExampleFigure]:
    """Its first imports. What follows a signature is left to whoever follows the example."""
    commands = takewhile(lambda command: command[0] == "import", commands_of(folder))
    for number, (command, expected) in enumerate(zip(commands, example["imports"], strict=False)):
        try:
            results, error = imported(folder, command, db), Text("")
        except ExecutiveError as failure:
            results, error = {}, failure.text
        for key, value, found, within in compared(expected, results):
            name = f"({number + 1}) {key}" if number else key
            yield ExampleFigure(folder.name, name, value, found, within, error)


@dataclass(frozen=True)
class Validation:
    """The outcome of a self-test: its time, the examples, and a check of each figure."""

    time: datetime
    examples: Data
    checks: list[ExampleFigure]

    @property
    def ok(self) -> bool:
        """Whether every figure agrees."""
        return all(check.ok for check in self.checks)

    @property
    def outcome(self) -> Text:
        """A sentence that says how many figures agree."""
        said = tr("{sum} of {count} figures agree, in {e} examples.")
        return said.format(sum=sum(check.ok for check in self.checks), count=len(self.checks), e=len(self.examples))

    def json(self) -> Data:
        """Return the validation as `selftest --json` prints it."""
        checks = [{**vars(c), "source": self.examples[c.example]["source"], "ok": c.ok} for c in self.checks]
        return {"ok": self.ok, "time": self.time.isoformat(), "versions": versions(), "checks": checks}

    def rows(self, checks: list[ExampleFigure]) -> list[list[object]]:
        """Return a heading row, then a row for each of these checks."""
        rows: list[list[object]] = [
            [tr("Example"), tr("Figure"), tr("Expected"), tr("Found"), tr("Within"), tr("Result", "of a check")]
        ]
        for c in checks:
            found = c.error or (
                "—" if c.found is None else f"{c.found if c.expected else round(c.found, 10) + 0.0:.7g}"
            )
            rows.append([c.example, c.figure, f"{c.expected:.7g}", found, f"{100 * c.within:.2g} %", _AGREES[c.ok]])
        return rows

    def document(self, lang: str) -> Document:
        """Return the validation record, with room for signatures. It is marked FAILED if a figure differs."""
        document = validation_record(self.time, self.ok, self.outcome, _SCOPE, lang)
        document.heading(tr("Examples"))
        heading = [
            tr("Example"),
            tr("Source", "of an example"),
            tr("U as printed"),
            tr("Why it differs"),
        ]
        document.table(
            [heading, *([n, e["source"], e.get("printed", "—"), e.get("remark", "")] for n, e in self.examples.items())]
        )
        document.heading(tr("Figures"))
        document.table(self.rows(self.checks))
        return document


def selftest() -> Validation:
    """Evaluate every published example in a temporary folder, and return how its figures compare."""
    examples = read_toml(EXAMPLES).data
    with tempfile.TemporaryDirectory() as folder:
        checks = [check for name, example in examples.items() for check in _checks(name, example, Path(folder))]
        for path, example in method_examples().items():
            examples[path.name] = example
            checks += _of_a_method(path, example, Path(folder) / "store.db")
    return Validation(datetime.now(UTC), examples, checks)
