"""An order for work: a sequence, a station and a job, checked together before any instrument is touched."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from testexec.base.errors import at
from testexec.base.toml_files import Data, Layer, merge, read_toml, validate
from testexec.base.words import tr
from testexec.bench.backend import REHEARSED
from testexec.bench.channels import with_channels
from testexec.bench.laboratory import whole_paths
from testexec.bench.presets import with_preset
from testexec.bench.signatories import with_fingerprints
from testexec.preparation.batch_table import with_its_uuts
from testexec.procedure.by_point import with_later_points
from testexec.procedure.instruments.scope import scope_in_file
from testexec.procedure.keys.data_sheet_files import item_with_data_sheets, with_data_sheets
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.overrides import apply_job, apply_settings, refuse_conflicts
from testexec.procedure.keys.sequence import ItemSource, SequenceSource, load_sequence, names_of, with_copies
from testexec.registry import Registry, installed


@dataclass(frozen=True)
class RunRequest:
    """A request for a run: its sequence, station, job and options."""

    sequence: SequenceSource
    station: Layer | None = None
    job: Layer = field(default_factory=lambda: Layer(tr("the job"), {}))
    override: str = ""  # why a standard that is overdue or out of range may be used
    unattended: bool = False
    speed: float | None = None

    @property
    def ready(self) -> dict[str, bool] | None:
        """The operator's word for each opening step that was seen to beforehand, if the run was made ready."""
        answers: dict[str, bool] | None = self.sequence.choices.get("ready")
        return answers

    def with_choices(self, **choices: object) -> "RunRequest":
        """Return the request with more facts of how it was asked for. Those are stored with the run."""
        return replace(self, sequence=replace(self.sequence, choices={**self.sequence.choices, **choices}))

    def rehearsed(self, seed: int | None, faults: Sequence[str]) -> "RunRequest":
        """Return the request with simulated instruments in place of its station's own."""
        assert self.station is not None
        own = {key: value for key, value in self.station.data.items() if key not in ("backend", "alerts")}
        keys = merge([simulated_station(seed, faults).data, {"backend": {REHEARSED: own}}])
        return replace(self, station=self.station.keeping(keys)).with_choices(station="")

    def to_data(self) -> Data:
        """Return the request as plain data that needs no file, for the queue and for the run's own record."""
        return {
            "sequence": self.sequence.to_data(),
            "station": self.station.data if self.station else None,
            "job": self.job.data,
            "override": self.override,
            "unattended": self.unattended,
            "speed": self.speed,
        }

    @classmethod
    def from_data(cls, data: Data) -> "RunRequest":
        """Return the request that `to_data` gave."""
        station = None if data["station"] is None else Layer(tr("the stored station"), data["station"])
        options = {key: data[key] for key in ("override", "unattended", "speed") if key in data}
        return cls(
            SequenceSource.from_data(data["sequence"]), station, Layer(tr("the stored job"), data["job"]), **options
        )


def simulated_station(seed: int | None = None, faults: Sequence[str] = ()) -> Layer:
    """Return the keys of a station that is wholly simulated, with a random `seed` and the `faults` to inject."""
    options = {"name": "sim", "seed": seed or 0, "faults": list(faults)}
    return Layer(tr("the simulated station"), {"backend": options})


def _has_from(keys: object) -> bool:
    return isinstance(keys, dict) and isinstance(keys.get("certificate"), dict) and "from" in keys["certificate"]


def _fill_in_certificates(instruments: Data, station: Layer, folder: Path, db: Path | str | None) -> None:
    """Give each instrument whose certificate comes by `from` the keys that the certificate states."""
    for name in [name for name, keys in instruments.items() if _has_from(keys)]:
        from testexec.preparation.station_certificates import filled_in  # lxml is slow to import

        instruments[name] = filled_in(station.inside("instruments", name), folder, db)


def _leave_out_other_files(instruments: Data) -> None:
    """Take out the keys that need another file or the store."""
    for keys in instruments.values():
        if _has_from(keys):
            del keys["certificate"]
        if isinstance(keys, dict):
            keys.pop("data_sheet", None)
            keys.pop("check_standards", None)


def read_station(path: Path, db: Path | str | None = None, certificates: bool = True) -> Layer:
    """Read a station file, with its name, presets and certificates filled in and its paths made absolute.

    `db` is the store in which a certificate's number is looked up. Without `certificates`, those that come by `from`
    are left out, so that a bench can be made safe whatever has become of them.
    """
    layer = with_channels(
        with_fingerprints(read_toml(path), path.parent if certificates else None), installed().drivers
    )
    if isinstance(instruments := layer.data.get("instruments"), dict):
        whole = {name: with_preset(keys, path.parent) for name, keys in instruments.items()}
        layer = layer.keeping({**layer.data, "instruments": whole})
        if certificates:
            _fill_in_certificates(whole, layer, path.parent, db)
        else:
            _leave_out_other_files(whole)
    if certificates:
        layer = with_data_sheets(layer, installed().data_sheets)
    lab = layer.data.get("laboratory")
    if isinstance(lab, dict) and not certificates:
        lab.pop("scope", None)
    elif isinstance(lab, dict) and isinstance(lab.get("scope"), str):
        lab["scope"] = scope_in_file(layer, path.parent)
    paths = whole_paths(layer.inside("laboratory"), path.parent, certificates) if isinstance(lab, dict) else {}
    return layer.keeping(merge([{"name": path.stem}, layer.data, {"laboratory": paths} if paths else {}]))


def read_job(path: Path) -> Layer:
    """Read a job file, with its UUTs filled in if it names a table of them."""
    return with_its_uuts(read_toml(path), path.parent)


def make_request(
    sequence: str,
    registry: Registry,
    station: Layer | None = None,
    job: Layer | None = None,
    settings: Sequence[str] = (),
    items: Sequence[str] = (),
) -> RunRequest:
    """Load a sequence, lay the job and the `--set` `settings` over it, and return the request.

    `items` picks among a whole rig's items.
    """
    source = load_sequence(sequence, registry.sequences, items)
    job = with_data_sheets(job or Layer(tr("the job"), {}), registry.data_sheets)
    station = station and with_data_sheets(station, registry.data_sheets)
    named = validate(Job, job).items
    source = with_copies(source, named)
    whole = with_copies(load_sequence(sequence, registry.sequences), named) if items and named else source
    if len(whole.items) > 1:
        for name in named:
            with at(job.place(["items", name])):
                whole.item(name)
    refuse_conflicts(source, job)
    source = apply_settings(apply_job(source, job), settings)
    whole_items = []
    for item in source.items:
        item = _with_the_standard(item_with_data_sheets(item, registry.data_sheets), station)
        whole_items.append(with_later_points(item, registry.families))
    choices = {
        "sequence": sequence
        if sequence == source.name and sequence in registry.sequences
        else str(Path(sequence).resolve()),
        "station": str(Path(station.origin).resolve())
        if station and station.text and isinstance(station.origin, str)
        else "",
        "items": list(items),
        "settings": list(settings),
    }
    return RunRequest(replace(source, items=tuple(whole_items), choices=choices), station, job)


def _with_the_standard(item: ItemSource, station: Layer | None) -> ItemSource:
    """Return an item with the data sheet of the station's standard, by which a family may choose its points."""
    if station is None:
        return item
    with suppress(LookupError, TypeError, AttributeError):  # a faulty station is refused when it is loaded
        roles = station.data["roles"]
        name = merge([roles, *(roles.get(name, {}) for name in reversed(names_of(item.name)))])["standard"]
        sheet = station.data["instruments"][name]["data_sheet"]
        return item.under(Layer(tr("the station"), {"standard": {"data_sheet": sheet}}))
    return item


def request_from_files(
    sequence: Path | str,
    station: Path | str | None = None,
    job: Path | str | None = None,
    settings: Sequence[str] = (),
    items: Sequence[str] = (),
    sim: bool = False,
    seed: int | None = None,
    faults: Sequence[str] = (),
    db: Path | str | None = None,
    **options: Any,
) -> RunRequest:
    """Return a request from the paths of its files. `sequence` may also be a bundled name.

    With `sim`, the simulated bench is used, or stands in for `station`. `options` are further fields of the RunRequest.
    `db` is the store that has any certificates that the station names.
    """
    bench = None
    if station:
        bench = read_station(Path(station), db)
    elif sim:
        bench = simulated_station(seed, faults)
    request = make_request(str(sequence), installed(), bench, read_job(Path(job)) if job else None, settings, items)
    if station and sim:
        request = request.rehearsed(seed, faults)
    return replace(request, **options)
