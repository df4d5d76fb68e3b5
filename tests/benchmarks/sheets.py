"""How long a sheet takes to import or refuse. Times are processor seconds, which a busy machine changes least."""

import csv
import os
import random
import subprocess
import sys
from pathlib import Path
from statistics import median

from support import COMMAND

HEADER = ["point", "cycle", "stroke", "role", "value", "unit"]
# What takes the place of the last row.
FAULTS = {
    "a bad number": lambda row: [[*row[:4], "1.2.3", row[5]]],
    "a bad unit": lambda row: [[*row[:5], "Vx"]],
    "a unit of another kind": lambda row: [[*row[:5], "kg"]],
    "an unknown role": lambda row: [[*row[:3], "meter", *row[4:]]],
    "a missing reading": lambda row: [],
    "a doubled reading": lambda row: [row, row],
}
# Each is near its limit: the rows of a table file, and the unpacked size of a workbook.
ROWS = {"csv": 199_000, "xlsx": 60_000}
READ_ALONE = {
    "csv": "import csv; list(csv.reader(open({!r})))",
    "xlsx": "import openpyxl; list(openpyxl.load_workbook({!r}, read_only=True).active.values)",
}


def write(name, cycles, repeats, fault=lambda row: [row]):
    """Write a sheet for tractor/dc-voltage, of 10 × cycles × repeats readings. Hardly any two are alike."""
    noise = random.Random(0)
    rows = [
        [f"{point} V", cycle, None, role, round(noise.gauss(point, 0.5), 5), "V"]
        for cycle in range(1, cycles + 1)
        for point in range(200, 1001, 200)
        for role in ("standard", "uut") * repeats
    ]
    rows = [HEADER, *rows[:-1], *fault(rows[-1])]
    if name.endswith(".csv"):
        with Path(name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    else:
        import openpyxl

        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(name)
    return name


def processor_seconds(command, status=0):
    before = os.times()
    assert subprocess.run(command, capture_output=True).returncode == status, command
    return sum(os.times()[2:4]) - sum(before[2:4]) or os.times().elapsed - before.elapsed


def against(yardstick, sheet, status, times):
    """Import a sheet and run the yardstick's Python in turn. Return the medians of its seconds and of the ratio."""
    command = [*COMMAND, "import", "tractor/dc-voltage", sheet]
    pairs = [
        (processor_seconds(command, status), processor_seconds([sys.executable, "-c", yardstick])) for _ in range(times)
    ]
    return f"{median(own for own, _ in pairs):.2f} s, {median(own / other for own, other in pairs):.2f}×"


def sheets():
    yield "Importing 10 readings, against importing GTC", against("import GTC", write("small.csv", 1, 1), 0, 15)
    for suffix, rows in ROWS.items():
        for what, fault in FAULTS.items():
            name = write(f"long.{suffix}", 10, rows // 100, fault)
            figure = against(READ_ALONE[suffix].format(name), name, 2, 1)
            yield f"Refusing {rows:,} rows of {suffix} for {what}, against only reading them", figure
    name = write("cycles.csv", ROWS["csv"] // 20, 2, FAULTS["a missing reading"])
    yield "The same csv in 9,950 cycles, for a missing reading", against(READ_ALONE["csv"].format(name), name, 2, 1)
