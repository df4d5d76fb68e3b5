"""Where the bundled sequences lie."""

from importlib.resources import files
from pathlib import Path


def bundled(*names: str) -> dict[str, Path]:
    folder = Path(str(files("testexec_sequences")))
    return {name: folder / f"{name}.toml" for name in names}
