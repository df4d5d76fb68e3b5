"""A real, if imaginary, laboratory: imported sheets are not simulated, so they can be issued."""

import csv
import re

from pypdf import PdfReader
from support import cli, write

from testexec import api
from testexec.registry import installed

LAB = {"name": {"en": "Example Metrology", "zh": "示例计量所"}, "address": "1 Gauge Road", "accreditation": "L9999"}
JOB = {
    "operator": "Li",
    "received": "2026/2/27",
    "calibrated": "2026年3月1日",
    "location": "Depot 4",
    "sampling": "as delivered",
    "remarks": "Pointer sticks slightly",
    "customer": {"name": "Example Works", "address": "2 Rail Street"},
    "uut": {"name": "Test rig", "model": "TR-1", "serial": "SN-42", "maker": "Rigs Ltd"},
    "environment": {"temperature": "21.5 °C", "humidity": "48 %RH"},
}
STANDARD = {
    "driver": "operator",
    "name": "Reference meter",
    "serial": "STD-7",
    "accuracy": [{"half_width": "0.33333 %rdg"}],  # a third of the voltmeter's limit
    "certificate": {"number": "NIM-123", "issued_by": "National institute", "due": "2026-09-30"},
}
BATH = {"driver": "operator", "name": "Bath", "accuracy": [{"half_width": "0.03 °C"}]}
SHEET = "point,role,value,unit\n" + "".join(f"{v} V,standard,{v},V\n{v} V,uut,{v + 0.6},V\n" for v in (200, 1000))


def station(standard=STANDARD, **laboratory):
    keys = {"laboratory": {**LAB, **laboratory}, "instruments": {"ref": standard}, "roles": {"standard": "ref"}}
    return write("bench.toml", keys)


def calibrated(*flags, sheet=SHEET, job=JOB, bench=None, sequence="tractor/dc-voltage", status=0):
    files = [write("sheet.csv", sheet), "--station", bench or station(), "--job", write("job.toml", job)]
    return cli("import", sequence, *files, *flags, "--json", status=status)


def filled_sheet(sequence):
    """A blank sheet, filled with what a simulated run read."""
    api.run(sequence, db="simulated.db")
    taken = iter(api.readings("last", db="simulated.db"))
    cli("sheet", sequence, "-o", "blank.csv")
    with open("blank.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        reading = {"value": "yes", "unit": ""} if row["role"] == "check" else next(taken)
        row.update(value=reading["value"], unit=reading["unit"])
    assert next(taken, None) is None
    return "\n".join(["\t".join(rows[0]), *("\t".join(map(str, row.values())) for row in rows)])


def described(rig):
    """A job and a station that state every fact of a whole rig."""
    items = {}
    for procedure in (procedure for procedure in api.procedures(rig) if procedure.positions):
        keys = items[procedure.source.short] = {"range": [str(end) for end in api.range_of(procedure.item)]}
        keys |= (
            {"inputs": procedure.source.baseline["inputs"]}
            if procedure.model.inputs.keys() & procedure.item.inputs.keys()
            else {}
        )
        keys |= {"output": ["4 mA", "20 mA"]} if procedure.model.ideal_output else {}
        if step := procedure.item.simulation.get("uut", {}).get("resolution"):
            keys["resolution"] = step
        keys |= {"division": "0.02 MPa"} if procedure.item.uut.by_eye else {}
    fine = {**STANDARD, "accuracy": [{"half_width": "0.02 %rdg"}]}
    instruments = {"ref": fine, "dmm": {**fine, "name": "Multimeter", "serial": "DMM-3"}}
    instruments["bath"] = BATH
    roles = {"standard": "ref", "pressure-transmitter": {"uut": "dmm"}}
    roles |= {item: {"source": "bath"} for item in ("temperature", "temperature-logger")}
    return {
        "job": {**JOB, "items": items},
        "bench": write("bench.toml", {"laboratory": LAB, "instruments": instruments, "roles": roles}),
    }


def approve(*flags, run="last", status=0):
    cli("sign", run, "calibrated", "--by", "Li")
    cli("sign", run, "checked", "--by", "Wang")
    return cli(
        "sign", run, "approved", "--by", "Zhao", "--title", "Head of laboratory", *flags, "--json", status=status
    )


def squeezed(text):
    return re.sub(r"\s", "", text).replace("−", "-")


def pages(path):
    return [squeezed(page.extract_text()) for page in PdfReader(path).pages]


def says(path, *phrases):
    text = "".join(pages(path))
    assert [phrase for phrase in phrases if squeezed(phrase) not in text] == []


def rigs_and_the_rest():
    rigs = [name for name in installed().sequences if name.endswith("/all")]
    within = {procedure.name for rig in rigs for procedure in api.procedures(rig)}
    return [name for name in installed().sequences if name not in within]
