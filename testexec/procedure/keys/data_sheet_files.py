"""Copying data sheets into the files that name them, so that a stored run needs none."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from testexec.base.errors import InputError, at, clip
from testexec.base.supplied import Supplied
from testexec.base.toml_files import Layer, merge, read_toml, validate
from testexec.base.words import tr
from testexec.procedure.instruments.data_sheet import DataSheet
from testexec.procedure.keys.sequence import ItemSource

# Layers are merged key by key, so a sheet must say these too, or it would take them from the one that it replaces.
_UNSTATED: dict[str, Any] = {
    key: [] if field.default == () else field.default
    for key, field in DataSheet.model_fields.items()
    if not field.is_required()
}


def _bundled_file(name: str, bundled: Supplied[Path]) -> Path:
    """Return a bundled sheet's file. The nearest name is not suggested, since that is another model's."""
    if name not in bundled:
        text = tr("no data sheet is bundled for {name!r}. Type your own as a .toml file, or use one of: {names}.")
        raise InputError(text.format(name=clip(name), names=", ".join(sorted(bundled))))
    return bundled[name]


def _sheet(given: object, layer: Layer, bundled: Supplied[Path]) -> object:
    keys = {"name": given} if isinstance(given, str) else given
    if not isinstance(keys, dict) or "name" not in keys:
        return {**_UNSTATED, **keys} if isinstance(keys, dict) and "rows" in keys else given
    name, folder = str(keys["name"]), Path(str(layer.origin)).parent if layer.text else Path()
    sheet = read_toml(folder / name if name.lower().endswith(".toml") else _bundled_file(name, bundled))
    validate(DataSheet, sheet)  # here, so that a fault is reported in the sheet's own file
    return {**_UNSTATED, **sheet.data, **{key: value for key, value in keys.items() if key != "name"}}


def with_data_sheets(layer: Layer, bundled: Supplied[Path]) -> Layer:
    """Return a layer in which each `data_sheet` is the sheet itself, and no longer its name or its file's."""

    def filled(data: Any, path: tuple[str | int, ...]) -> Any:
        if path[-1:] == ("data_sheet",):
            with at(layer.place(path)):
                return _sheet(data, layer, bundled)
        if isinstance(data, dict):
            return {key: filled(value, (*path, key)) for key, value in data.items()}
        return [filled(value, (*path, index)) for index, value in enumerate(data)] if isinstance(data, list) else data

    return layer.keeping(filled(layer.data, ())) if "data_sheet" in repr(layer.data) else layer


def item_with_data_sheets(item: ItemSource, bundled: Supplied[Path]) -> ItemSource:
    """Return an item with `with_data_sheets` done on all its keys."""
    layers = tuple(with_data_sheets(layer, bundled) for layer in item.layers)
    baseline = item.baseline
    with suppress(InputError):  # a laboratory's own file is its own baseline, and names files beside itself
        baseline = with_data_sheets(Layer("", baseline), bundled).data
    own = merge(layer.data for layer in item.layers) == item.baseline
    return replace(item, layers=layers, baseline=merge(layer.data for layer in layers) if own else baseline)
