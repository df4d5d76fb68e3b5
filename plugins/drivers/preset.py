"""Named presets: instruments that the text driver serves, each with its keys in a file of `presets`."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import model_validator

from testexec.api import Text, laid_over

from .text import TextDriver
from .text_keys import TextKeys


def _driver(path: Path) -> type[TextDriver]:
    preset = tomllib.loads(path.read_text(encoding="utf-8"))
    described = Text(**preset.pop("summary"))

    class PresetKeys(TextKeys):
        @model_validator(mode="before")
        @classmethod
        def _filled_in(cls, given: Any) -> Any:
            return laid_over(preset, given) if isinstance(given, dict) else given

    class Preset(TextDriver):
        name, summary, keys = path.stem, described, PresetKeys
        units = (preset["works_in"],) if "works_in" in preset else ()

        @classmethod
        def output_of(cls, settings: TextKeys) -> str:
            if "set" in preset:  # as for a driver in Python, so that a DANGER on record outlasts a change to a preset
                return str(settings.channel or 1)
            return super().output_of(settings)

        def idle_keys(self) -> dict[str, Text]:
            """Return only those that the station gave, as the preset's own line settings are mere defaults."""
            idle = super().idle_keys()
            return {key: why for key, why in idle.items() if getattr(self.settings, key) != preset.get(key)}

    return Preset


def presets() -> Iterator[type[TextDriver]]:
    """Return a driver class for each file in the `presets` folder, named after the file."""
    return map(_driver, sorted((Path(__file__).parent / "presets").glob("*.toml")))
