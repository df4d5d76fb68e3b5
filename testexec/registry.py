"""The plugin hooks, and the registry that finds plugins through the `testexec` entry point group."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import pluggy

from testexec.base.enums import EventKind
from testexec.base.errors import InputError
from testexec.base.supplied import Supplied
from testexec.base.words import Text, local_language, tr

if TYPE_CHECKING:
    import click

    from testexec.bench.backend import BackendFactory
    from testexec.bench.driver import Driver
    from testexec.procedure.family import Family

T = TypeVar("T")
hookspec = pluggy.HookspecMarker("testexec")


@dataclass(frozen=True)
class Event:
    """Something that happened in a run, as it is passed to the `testexec_observe` hook.

    `run` is the run's id, and is empty for an event outside a run. `kind` is an EventKind, such as started, block,
    result, retry, repeat, deviation, assumed, warning, danger, safe, waiting or finished. `message` says it in words.
    `sequence` is the sequence's name, and `station` has the keys of the station file.
    """

    run: str
    kind: EventKind
    message: Text
    sequence: str
    simulated: bool
    station: Mapping[str, Any]


class Hooks(Protocol):
    """The hooks that a plugin may implement, each marked with `testexec.hookimpl`."""

    @hookspec
    def testexec_families(self) -> Iterable[Family[Any]]:
        """Instrument families, each with the sequences that it supplies."""

    @hookspec
    def testexec_drivers(self) -> Iterable[type[Driver[Any]]]:
        """Instrument drivers."""

    @hookspec
    def testexec_data_sheets(self) -> Mapping[str, Path]:
        """Return data sheets' TOML files, by the name that a `data_sheet` key gives."""

    @hookspec
    def testexec_backends(self) -> Mapping[str, BackendFactory]:
        """Bench back ends, by the name that a station's [backend] table gives."""

    @hookspec
    def testexec_commands(self) -> Iterable[click.Command]:
        """Commands to add to the command line."""

    @hookspec
    def testexec_observe(self, event: Event) -> None:
        """Called with each event of a run, on a thread of its own, after the event is stored. DANGER comes before."""

    @hookspec
    def testexec_check_alerts(self, station: Mapping[str, Any], send: bool) -> Iterable[Text | str]:
        """Return what would keep an observer's alerts for this station from arriving. With `send`, send a test."""


class Registry:
    """Everything that plugins supply. A plugin that fails is named in `failures`, and the rest work."""

    def __init__(self, *extra: object) -> None:
        self.failures: dict[str, str] = {}
        self._loaded: dict[str, metadata.EntryPoint] = {}
        self._manager = pluggy.PluginManager("testexec")
        self._manager.add_hookspecs(Hooks)
        points = metadata.entry_points(group="testexec")
        # The bundled plugins come first, so that a stranger's cannot take one of their names.
        for point in sorted(
            points, key=lambda p: (not p.value.startswith(("testexec_plugins.", "testexec_sim")), p.value)
        ):
            name = f"{point.name} ({point.value})"
            try:
                self._manager.register(point.load(), name)
            except (Exception, SystemExit) as error:
                self._fail(name, error)
            else:
                self._loaded[name] = point
        for plugin in extra:
            self._manager.register(plugin)

    def _fail(self, plugin: str, error: BaseException) -> None:
        if plugin not in self.failures:
            self.failures[plugin] = f"{type(error).__name__}: {error}"
            warning = tr("warning: plugin {plugin} failed to load: {error}", plugin=plugin, error=self.failures[plugin])
            print(warning.say(local_language()), file=sys.stderr)

    def implementations(self, hook: str) -> list[pluggy.HookImpl]:
        """Return every plugin's implementation of the named hook."""
        return list(getattr(self._manager.hook, hook).get_hookimpls())

    def _collect(self, kind: Text, hook: str, named: Callable[[Any], Mapping[str, T]]) -> Supplied[T]:
        found: dict[str, T] = {}
        for implementation in self.implementations(hook):
            try:
                supplied = named(implementation.function() or ())
                if taken := sorted(found.keys() & supplied.keys()):
                    raise InputError(tr("another plugin already supplies {names}", names=", ".join(taken)))
                found.update(supplied)
            except (Exception, SystemExit) as error:
                self._fail(implementation.plugin_name, error)
        return Supplied(kind, found, self.failures)

    @cached_property
    def versions(self) -> dict[str, str]:
        """The package version of each plugin that was loaded from an entry point, by the plugin's name."""
        return {name: point.dist.version if point.dist else "unknown" for name, point in self._loaded.items()}

    @cached_property
    def families(self) -> Supplied[Family[Any]]:
        """The instrument families, by name."""
        return self._collect(tr("family"), "testexec_families", _by_name)

    @cached_property
    def drivers(self) -> Supplied[type[Driver[Any]]]:
        """The driver classes, by name."""
        return self._collect(tr("driver"), "testexec_drivers", _by_name)

    @cached_property
    def data_sheets(self) -> Supplied[Path]:
        """The data sheets' files, by name."""
        return self._collect(tr("data sheet"), "testexec_data_sheets", dict)

    @cached_property
    def backends(self) -> Supplied[BackendFactory]:
        """The factories of bench back ends, by name."""
        return self._collect(tr("back end"), "testexec_backends", dict)

    @cached_property
    def commands(self) -> Supplied[click.Command]:
        """The click commands that plugins add, by name."""
        return self._collect(tr("command"), "testexec_commands", _by_name)

    @cached_property
    def sequences(self) -> dict[str, Path]:
        """The families' sequence files, by name. Where two share a name, the earlier family's is kept."""
        families = reversed(self.families.values())
        return dict(sorted({n: p for family in families for n, p in family.sequences.items()}.items()))

    def alert_faults(self, station: Mapping[str, Any], send: bool = False) -> list[Text | str]:
        """Return what would keep any plugin's alerts for a station from arriving. With `send`, each sends a test."""
        answers = self._manager.hook.testexec_check_alerts(station=station, send=send)
        return [fault for faults in answers for fault in faults]


@cache
def installed() -> Registry:
    """Return the registry of the installed plugins, which are loaded on the first call."""
    return Registry()


def _by_name(things: Iterable[Any]) -> dict[str, Any]:
    return {thing.name: thing for thing in things}
