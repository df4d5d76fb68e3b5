"""The size and dimension of each unit's name, as pint gives them.

Starting pint is slow, so its answers are kept in the user's cache folder.
"""

from collections.abc import Iterable
from importlib import metadata
from typing import Any

from testexec.base.cache import cached

Sizes = dict[str, tuple[float, tuple[tuple[str, float], ...]]]


def sizes_of(names: Iterable[str], file: str = "units") -> Sizes:
    """Return the size in SI and the dimension of each of pint's names. `file` names them in the cache."""
    wanted, version = sorted(set(names)), metadata.version("pint")
    sizes = cached(f"{file}-pint-{version}", [version, wanted], lambda: _from_pint(wanted))
    return {name: (size, tuple(map(tuple, powers))) for name, (size, powers) in sizes.items()}


def _from_pint(names: Iterable[str]) -> Sizes:
    import pint

    registry: Any = pint.UnitRegistry()
    bases = {name: registry.Quantity(1, name).to_base_units() for name in names}
    return {
        name: (float(f"{base.magnitude:.15g}"), tuple(sorted(base.dimensionality.items())))
        for name, base in bases.items()
    }
