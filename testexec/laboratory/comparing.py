"""Evaluating a comparison from its file or its table, point by point."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from testexec.base.errors import InputError, at, unknown
from testexec.base.spreadsheets import Row, unread_columns
from testexec.base.toml_files import Data, read_toml, validate
from testexec.base.words import Text, labelled, tr
from testexec.laboratory.comparison_file import PILOT, ComparisonFile
from testexec.laboratory.comparison_participants import Participants, participants_of
from testexec.laboratory.comparison_printed import as_typed
from testexec.laboratory.comparison_report import ComparisonReport
from testexec.laboratory.comparison_runs import by_point, lab_key, pilot_in, point_key
from testexec.laboratory.comparison_table import ComparisonTable, read_rows, table_of
from testexec.metrology.comparison import Estimator, Lab, Method, evaluate, instability, petals
from testexec.units import Quantity, parse_unit

Stability = Sequence[float] | str  # the pilot's repeated results, or PILOT


@dataclass(frozen=True)
class Choices:
    """The flags of `compare`, which go over what a comparison's file says.

    `stability` has the pilot's repeated results by point, or under "" for the only one. `nominal` lets each value be
    checked against its mean. `reference` names the mean that is the reference, or `pilot` the laboratory whose value
    is. `in_mean` allows in En for each laboratory's being part of the weighted mean. `exclude` holds a "LAB" or
    "LAB=REASON" for each to leave out, beside those that the table does.
    """

    stability: Mapping[str, Stability] = field(default_factory=dict)
    nominal: float | None = None
    pilot: str | None = None
    in_mean: bool = False
    reference: str | None = None
    exclude: Sequence[str] = ()


@dataclass(frozen=True)
class Intercomparison:
    """A whole comparison: what its file says, who took part, and each point's evaluation."""

    about: ComparisonFile
    participants: Participants
    points: Sequence[ComparisonReport]
    pilot: str  # its code, if that is known
    of_the_tables: Sequence[Text]  # warnings

    def _remarks(self) -> Iterator[tuple[str | None, Text]]:
        for each in self.points:
            for lab, text in each.remarks():
                yield lab, labelled(each.point, text) if len(self.points) > 1 else text
        yield from ((None, text) for text in self.of_the_tables)

    def warnings(self) -> list[Text]:
        """Return the warnings about the data, each with its laboratory's name if it has one."""
        return [labelled(lab, text) if lab else text for lab, text in self._remarks()]

    def json(self) -> Data:
        """Return what `compare --json` prints: the first point's keys, and those of every point under `points`."""
        each = [point.json() for point in self.points]
        warnings = [{"lab": lab, "message": text.en} for lab, text in self._remarks()]
        return {**each[0], "warnings": warnings, "pilot": self.pilot or None, "points": each}


def _with_the_file(choices: Choices, about: ComparisonFile, path: Path) -> Choices:
    """Return the flags, with what the file says where they say nothing."""
    if not choices.stability and about.stability is not None:
        choices = replace(
            choices, stability=about.stability if isinstance(about.stability, dict) else {"": about.stability}
        )
    if choices.pilot or choices.reference:
        return choices
    if about.reference != PILOT:
        return replace(choices, reference=about.reference, in_mean=choices.in_mean or about.in_mean)
    if not about.pilot.code:
        raise InputError(tr("the reference is the pilot's value. Add its `code` under [pilot]."), place=path)
    return replace(choices, pilot=about.pilot.code, in_mean=choices.in_mean or about.in_mean)


def _stability_by_point(given: Mapping[str, Stability], points: Sequence[str]) -> dict[str, Stability]:
    names = {point_key(point): point for point in points}
    found: dict[str, Stability] = {}
    for typed, results in given.items():
        if not typed and (len(points) == 1 or results == PILOT):
            found = dict.fromkeys(points, results) | found
        elif not typed:
            text = tr('the table has several points. Give each its own stability, like "{point}=1.69,1.78".')
            raise InputError(text.format(point=points[0]))
        elif point_key(typed) in names:
            found[names[point_key(typed)]] = results
        else:
            raise InputError(unknown(tr("point", "in a sheet"), typed, points))
    return found


def _nominal_at(point: str, rows: Sequence[Row]) -> float | None:
    """Return a point as the nominal value of the rows' means, if they have any in a unit that it can be given in."""
    if point and any(row["mean"] for row in rows):
        with suppress(InputError):
            level, unit = Quantity.parse(point), rows[0].note("mean")
            return level.to(parse_unit(unit)) if unit and level.unit.text else level.value
    return None


def _find(labs: Sequence[Lab], name: str) -> Lab | None:
    return next((lab for lab in labs if lab_key(lab.name) == lab_key(name)), None)


def _named(labs: Sequence[Lab], name: str) -> Lab:
    if lab := _find(labs, name):
        return lab
    raise InputError(unknown(tr("laboratory"), name, dict.fromkeys(lab.name for lab in labs)))


def _excluding(table: ComparisonTable, exclude: Sequence[str], everyone: Sequence[Lab]) -> ComparisonTable:
    """Return one point's table with these laboratories left out. The pilot is left out with all its runs."""
    by_name = {lab.name: lab for lab in table.labs}
    for typed in exclude:
        name, _, reason = (typed, "", "") if _find(everyone, typed) else typed.partition("=")
        named = _find(table.labs, _named(everyone, name).name)
        if named is None:
            continue
        is_the_pilot = named.name in table.runs[:1]
        excluded = table.runs if is_the_pilot else [named.name]
        for each in excluded:
            lab = by_name[each]
            by_name[each] = replace(lab, included=False, reason=" ".join(reason.split()) or lab.reason)
    return replace(table, labs=list(by_name.values()))


def _evaluated(point: str, table: ComparisonTable, choices: Choices, path: Path) -> ComparisonReport:
    """Evaluate one point over all laboratories and in each petal. `choices` has its own stability and nominal value."""
    with at("--pilot"):
        leader = _named(table.labs, choices.pilot) if choices.pilot else None
        if leader and not leader.included:
            raise InputError(tr("{lab} is excluded, so it cannot give the reference. Include it.", lab=leader.name))
    stated = choices.stability.get(point)
    results = [lab.value for lab in table.labs if lab.name in table.runs] if isinstance(stated, str) else stated
    estimator = Estimator.PILOT if leader else Estimator(choices.reference or Estimator.WEIGHTED_MEAN)
    method = Method(0.0 if results is None else instability(results), leader, choices.in_mean, estimator)
    with at(path, point):
        whole, groups = evaluate(table.overall, method), {}
    for name, labs in petals(table.labs).items():
        with at(path, point, tr("group {name}", name=name)):
            groups[name] = evaluate(labs, method)
    return ComparisonReport(point, table, method, whole, groups, results or (), choices.nominal)


def _tables(points: Mapping[str, Sequence[Row]], nominal: float | None, pilot: str) -> dict[str, ComparisonTable]:
    if nominal is not None and len(points) > 1:
        raise InputError(tr("the table has several points, and each is its own nominal value. Leave --nominal out."))
    return {
        point: table_of(rows, _nominal_at(point, rows) if nominal is None else nominal, pilot)
        for point, rows in points.items()
    }


def compare(path: Path, choices: Choices) -> Intercomparison:
    """Read a comparison's TOML file, or its table alone, and evaluate each point."""
    is_described = path.suffix.lower() == ".toml"
    about = validate(ComparisonFile, read_toml(path)) if is_described else ComparisonFile(results=path.name)
    choices = _with_the_file(choices, about, path)
    if choices.pilot and choices.in_mean:
        raise InputError(tr("with --pilot there is no mean to be part of. Leave --in-mean out."))
    if choices.pilot and choices.reference:
        raise InputError(tr("--pilot and --reference both choose the reference value. Leave one out."))
    results = path.parent / about.results
    rows = as_typed(read_rows(results, "value"))
    points, pilot = by_point(rows), about.pilot.code or pilot_in(rows)
    tables = _tables(points, choices.nominal, pilot)
    everyone = [lab for table in tables.values() for lab in table.labs]
    if about.pilot.code and not any(table.runs for table in tables.values()):
        raise InputError(unknown(tr("laboratory"), pilot, {lab.name for lab in everyone}), place=(path, "pilot.code"))
    with at("--exclude"):
        tables = {point: _excluding(table, choices.exclude, everyone) for point, table in tables.items()}
    choices = replace(choices, stability=_stability_by_point(choices.stability, list(points)))
    evaluated = [_evaluated(point, table, choices, results) for point, table in tables.items()]
    participants = participants_of(rows, path.parent / about.equipment if about.equipment else None)
    warnings = [*unread_columns(rows), *participants.warnings]
    if choices.stability and (lacking := [point for point in points if point not in choices.stability]):
        warnings.append(tr("No stability is given at {points}, so u(e) is zero there.", points=", ".join(lacking)))
    return Intercomparison(about, participants, evaluated, pilot, warnings)
