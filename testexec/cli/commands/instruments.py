"""Commands that try instruments. None drives an output."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from testexec.base.errors import InputError
from testexec.base.words import Text, joined, labelled, tr
from testexec.cli import options
from testexec.cli.output import print_json, said, say, tell, warn
from testexec.registry import installed


@click.command(epilog="testexec probe COM3 --driver keysight-34401a")
@click.argument("address")
@click.option("--driver", required=True, help="The driver's name: see `testexec list`. Or a preset's file.")
@click.option("--unit", help="What to read, if it can read several things: V, mA, Ω.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="A station key, like baud=2400.")
@options.trace
@options.as_json
def probe(address: str, driver: str, unit: str | None, settings: tuple[str, ...], trace: Any, as_json: bool) -> None:
    """Identify one instrument and take one reading."""
    from testexec.base.toml_files import Layer, merge
    from testexec.bench.diagnosis import report_json, try_entry
    from testexec.bench.presets import with_preset
    from testexec.bench.station import load_station
    from testexec.procedure.keys.overrides import parse_setting

    keys = {"driver": driver, "address": address, "unanswered": "warn"}
    if unit:
        keys["unit"] = unit
    keys = with_preset(merge([keys, *(parse_setting(setting).data for setting in settings)]), Path())
    try:
        station = load_station(Layer("", {"instruments": {"probe": keys}}), installed().drivers)
    except InputError as error:
        key = str(error.places[0]).removeprefix("instruments.probe").lstrip(".") if error.places else ""
        error.places = error.places[1:]
        preset = driver if driver.lower().endswith(".toml") else ""
        place = joined(filter(None, [preset, key]), ", ")
        raise InputError(error, tr("Here, a station's keys are given with --set KEY=VALUE."), place=place) from None
    entry = station.entries["probe"]
    if entry.driver is None:
        raise InputError(tr("the operator is no instrument. Name a driver from `testexec list`."))
    report = try_entry(entry, station, trace)
    for warning in (*report.warnings, *report.problems):
        warn(warning)
    if as_json:
        print_json(report_json(report))
    else:
        say(f"{report.identity}\n{report.sample.quantity if report.sample else ''}".rstrip())


def send_test_alert(station: Mapping[str, Any]) -> list[Text | str]:
    """Send a test to each of a station's alerts, and return what went wrong."""
    faults = installed().alert_faults(station, send=True)
    if not station.get("alerts"):
        faults.append(tr("the station has no `alerts`, so no test was sent. Add them."))
    if not faults:
        tell(tr("A test alert was sent. See that it arrives."))
    return faults


@click.group(epilog="testexec station check station.toml")
def station() -> None:
    """Work with a station file."""


@station.command(epilog="testexec station check station.toml")
@click.argument("file", type=options.FILE)
@options.trace
@options.test_alert
@options.db
@options.as_json
def check(file: Path, trace: Any, test_alert: bool, db: Path | None, as_json: bool) -> int:
    """Try each instrument without driving any output, and say what to mend."""
    from testexec.bench.diagnosis import examine, report_json
    from testexec.bench.station import load_station
    from testexec.preparation.request import read_station

    reports, bench = [], load_station(read_station(file, db), installed().drivers)
    if not (bench.file.instruments or bench.file.roles):
        raise InputError(
            tr("it names no instrument and no role. `testexec new station` writes one to fill in."), place=file
        )
    for report in examine(bench, trace):
        reports.append(report)
        found = labelled(report.name, report.identity or tr("no identity"))
        found = (
            tr("{instrument}, reads {reading}", instrument=found, reading=report.sample.quantity)
            if report.sample
            else found
        )
        first = (tr("FAULT {what}") if report.problems else tr("ok    {what}")).format(what=found)
        for line in (first, *(f"      {said(remark)}" for remark in (*report.problems, *report.warnings))):
            (tell if as_json else say)(line)
    if not reports:
        tell(tr("This station has no wired instrument to try."))
    alerts = send_test_alert(bench.layer.data) if test_alert else installed().alert_faults(bench.layer.data)
    for fault in alerts:
        (tell if as_json else say)(tr("FAULT {what}", what=fault))
    if as_json:
        instruments = [{"name": r.name, **report_json(r), "problems": r.problems} for r in reports]
        print_json({"instruments": instruments, "alerts": alerts})
    return 3 if alerts or any(report.problems for report in reports) else 0


COMMANDS = (probe, station)
