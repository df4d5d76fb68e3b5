"""Which of an earlier run's keys still hold for the next. What is stated now always comes first."""

from collections.abc import Iterator, Sequence

from testexec.base.toml_files import Data, changes, merge
from testexec.base.words import Text
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.overrides import OF_UUT, parse_setting
from testexec.procedure.keys.sequence import short_name
from testexec.procedure.keys.uut_identity import agree
from testexec.store.stored_run import StoredRun

# What another UUT of the same model does not share.
ITS_OWN = ("serial", "repeatability", "asset_number", "condition_on_receipt")
_OF_A_SCALE = ("range", "accuracy_class", "data_sheet", *OF_UUT)  # a job gives these in [uut] or in [items.NAME]
_GIVE_LIMITS = {"limits", "accuracy_class", "tolerance_class", "data_sheet"}


def shared(keys: Data) -> Data:
    """Return the keys of a UUT or an item that another of the same model has too."""
    kept = {key: value for key, value in keys.items() if key not in ITS_OWN}
    return {**kept, "uut": shared(kept["uut"])} if isinstance(kept.get("uut"), dict) else kept


def _tables_of(setting: str) -> Iterator[Data]:
    """Yield a setting's keys and, as its first word may be an item's name, those under that."""
    keys = parse_setting(setting).data
    yield keys
    yield from (inner for inner in keys.values() if isinstance(inner, dict))


def shared_settings(settings: Sequence[str]) -> list[str]:
    """Return the settings that another UUT of the same model has too."""
    return [setting for setting in settings if all(shared(keys) == keys for keys in _tables_of(setting))]


def settings_as_amended(run: StoredRun) -> list[str]:
    """Return a run's `--set` settings, but for those that an amendment has overridden or taken out."""
    settings = (run.definition.sequence.get("choices") or {}).get("settings", [])
    if not run.definition.revision:
        return list(settings)
    return [setting for setting in settings if _still_holds(parse_setting(setting).data, run)]


def _still_holds(keys: Data, run: StoredRun) -> bool:
    [(first, rest)] = keys.items()
    items = run.definition.sequence["items"]
    named = [item for item in items if isinstance(rest, dict) and first in (item["name"], short_name(item["name"]))]
    return not any(changes(item["keys"], rest if named else keys) for item in named or items)


def _tables(uut: Data | list[Data]) -> list[Data]:
    return uut if isinstance(uut, list) else [uut]


def _scale_in(tables: Sequence[Data]) -> set[str]:
    """Return the keys of a UUT's scale and limits that these tables state, with those that they take the place of."""
    stated = {key for table in tables for key in table if key in (*_OF_A_SCALE, "limits")}
    return stated | _GIVE_LIMITS if stated & _GIVE_LIMITS else stated


def _overlap(one: Data, other: Data) -> bool:
    for key in one.keys() & other.keys():
        if not (isinstance(one[key], dict) and isinstance(other[key], dict)) or _overlap(one[key], other[key]):
            return True
    return False


def settings_under(settings: Sequence[str], job: Data) -> list[str]:
    """Return the remembered settings of which a job that is given now says nothing. A setting would beat the job."""
    items = job.get("items", {})
    scale = dict.fromkeys(_scale_in(_tables(job.get("uut", {}))))
    common = {**scale, "uut": scale, **{key: None for key in ("decision",) if key in job}}
    own = {name: merge([keys, dict.fromkeys(_scale_in([keys]))]) for name, keys in items.items()}
    own = {name: merge([{"uut": keys}, keys]) for name, keys in own.items()}
    kept = []
    for setting in settings:
        keys = parse_setting(setting).data
        [(first, rest)] = keys.items()
        is_stated = any(_overlap(keys, stated) for stated in (common, *own.values()))
        if isinstance(rest, dict):
            of_its_item = [stated for name, stated in own.items() if short_name(name) == short_name(first)]
            is_stated = is_stated or any(_overlap(rest, stated) for stated in (common, *of_its_item))
        if not is_stated:
            kept.append(setting)
    return kept


def job_under(remembered: Data, job: Data) -> Data:
    """Return a remembered job without the keys that one which is given now takes the place of."""
    in_uut, in_items = _scale_in(_tables(job.get("uut", {}))), _scale_in(list(job.get("items", {}).values()))
    kept = dict(remembered)
    if "uut" in kept:
        uuts = [_less(uut, in_uut | in_items) for uut in _tables(kept["uut"])]
        kept["uut"] = uuts if isinstance(kept["uut"], list) else uuts[0]
    if "items" in kept:
        given = {short_name(name): keys for name, keys in job.get("items", {}).items()}
        kept["items"] = {
            name: _less(keys, in_uut | _scale_in([given.get(short_name(name), {})]))
            for name, keys in kept["items"].items()
        }
    if job.keys() & {"condition", "as_found_run"}:
        kept.pop("adjust", None)
    if not agree(_customer(kept), _customer(job)):  # or the new name would get the old address
        del kept["customer"]
        kept.pop("order_number", None)
    return kept


def _less(keys: Data, names: set[str]) -> Data:
    return {key: value for key, value in keys.items() if key not in names}


def _customer(job: Data) -> Text:
    return Job.model_validate({"customer": job.get("customer", {})}).customer.name
