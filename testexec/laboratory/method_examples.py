"""The worked examples of the everyday methods, and the figures that each must give.

An example's expected.toml has an [[imports]] table for each `import` among its commands. A key there is a figure's
name, after "#N " if it is of the Nth point, and before " U", " k", " u_c" or " upper" for that part of it. Its value is
the figure, to one part in a million, or the figure and its tolerance.
"""

import shlex
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

from testexec.base.toml_files import Data, read_toml
from testexec.preparation.request import request_from_files
from testexec.sheets.importing import store_sheet
from testexec.store.database import Store
from testexec.store.runs import load_run
from testexec.views.run_json import results_json


def method_examples() -> dict[Path, Data]:
    """Return what each example expects, by its folder."""
    return {
        path.parent: read_toml(path).data
        for path in sorted(Path(str(files("testexec_examples"))).glob("*/expected.toml"))
    }


def commands_of(folder: Path) -> list[list[str]]:
    """Return the arguments of each of an example's commands."""
    lines = (shlex.split(line, comments=True) for line in (folder / "commands.txt").read_text("utf-8").splitlines())
    return [line[1:] for line in lines if line]


def imported(folder: Path, command: list[str], db: Path) -> Data:
    """Carry out an example's `import`, and return its JSON."""
    _, sequence, sheet, *flags = command
    given = {flag.removeprefix("--"): folder / name for flag, name in zip(flags[::2], flags[1::2], strict=True)}
    own = folder / sequence if sequence.endswith(".toml") else sequence
    name = store_sheet(request_from_files(own, given.get("station"), given.get("job")), folder / sheet, db)
    with Store(db) as store:
        return results_json(load_run(store, name))


def compared(expected: Data, results: Data) -> Iterator[tuple[str, float, float | None, float]]:
    """Yield each figure's key, the value expected, the value found, and the tolerance as a share of the first."""
    for key, wanted in expected.items():
        (value, tolerance), words = wanted if isinstance(wanted, list) else (wanted, 1e-6 * abs(wanted)), key.split()
        found: Any = results.get("items", [{}])[0]
        try:
            found = found["points"][int(words.pop(0)[1:]) - 1] if key[0] == "#" else found
            found = float(found["figures"][words[0]][words[1] if words[1:] else "value"])
        except (LookupError, TypeError, ValueError):
            found = None
        yield key, float(value), found, tolerance / abs(value) if value else 0.0
