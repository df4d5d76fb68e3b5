"""A scanner's channels in one table of a station: `channels = "101-112"` stands for an entry for each."""

import re
from typing import Any

from pydantic import Field

from testexec.base.errors import InputError, at
from testexec.base.numbers import tidy
from testexec.base.supplied import Supplied
from testexec.base.toml_files import Data, Layer, Table, merge
from testexec.base.words import tr
from testexec.bench.driver import Driver

_MOST_CHANNELS = 150


class Channels(Table):
    """The key that is expanded, and taken out, before an instrument's keys are checked."""

    channels: str | tuple[int, ...] = Field(
        default="",
        description='The table stands for one entry on each of these channels, like `"101-112, 201"`. The entries are '
        "named like `scanner-101`, and a table of such a name adds keys to that one. In the role `uut`, the table's "
        "own name stands for them all.",
    )


def _numbers(given: object) -> list[int]:
    numbers: list[int] = []
    parts = given if isinstance(given, list) else tidy(str(given)).split(",")
    for part in parts:
        found = re.fullmatch(r"(\d{1,6})(?: ?[-–:~] ?(\d{1,6}))?", str(part).strip())
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(tr('write them like "101-112, 201" or [101, 102].'))
        numbers += range(int(found[1]), int(found[2] or found[1]) + 1)
    if not 0 < len(numbers) <= _MOST_CHANNELS or len(set(numbers)) < len(numbers):
        raise InputError(tr("give from 1 to {most} channels, each once.", most=_MOST_CHANNELS))
    return numbers


def _lists_channels(keys: object, drivers: Supplied[type[Driver[Any]]]) -> bool:
    """A plugin's driver may have a key of this name for itself."""
    if not isinstance(keys, dict) or "channels" not in keys:
        return False
    driver = drivers.get(str(keys.get("driver")))
    return driver is None or "channels" not in driver.keys.model_fields


def _with_every_channel(roles: Data, groups: dict[str, list[str]]) -> Data:
    """Return [roles], or one item's table of it, with a scanner in the role uut given as its channels."""
    filled = {key: _with_every_channel(own, groups) if isinstance(own, dict) else own for key, own in roles.items()}
    named = roles.get("uut")
    listed = named if isinstance(named, list) else [named]
    if any(isinstance(name, str) and name in groups for name in listed):
        filled["uut"] = [channel for name in listed for channel in groups.get(str(name), [name])]
    return filled


def with_channels(station: Layer, drivers: Supplied[type[Driver[Any]]]) -> Layer:
    """Return a station in which each table with `channels` has become an entry NAME-CHANNEL for each.

    A table of that name adds its keys to that one channel's.
    """
    given, roles = station.data.get("instruments"), station.data.get("roles", {})
    if not isinstance(given, dict) or not isinstance(roles, dict):
        return station
    groups: dict[str, list[str]] = {}
    channels: Data = {}
    for name, keys in given.items():
        if not _lists_channels(keys, drivers):
            continue
        with at(station.place(["instruments", name, "channels"])):
            if "channel" in keys:
                raise InputError(tr("give `channel` or `channels`, not both."))
            numbers = _numbers(keys["channels"])
        shared = {key: value for key, value in keys.items() if key != "channels"}
        groups[name] = [f"{name}-{number}" for number in numbers]
        channels |= {f"{name}-{number}": {**shared, "channel": number} for number in numbers}
    if not groups:
        return station
    instruments = merge([channels, {name: keys for name, keys in given.items() if name not in groups}])
    return station.keeping({**station.data, "instruments": instruments, "roles": _with_every_channel(roles, groups)})
