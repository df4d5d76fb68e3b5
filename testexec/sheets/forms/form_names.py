"""How a form names its sequence and its items. In English that is by name, and in another language by title."""

from contextlib import suppress
from functools import cache

from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.procedure.keys.sequence import ItemSource, SequenceSource, load_sequence, original_name
from testexec.procedure.keys.typed_values import plain, spellings
from testexec.registry import installed


@cache
def _installed_titles(names: tuple[str, ...]) -> dict[str, Text]:
    """Return each sequence's title with its specification, which tells apart two methods for one kind of UUT."""
    found = {}
    for name in names:
        with suppress(InputError):
            sequence = load_sequence(name, installed().sequences)
            designation = str(sequence.items[0].keys.get("specification", "")).partition(",")[0]
            found[name] = (
                tr("{text} ({items})", text=sequence.title, items=designation) if designation else sequence.title
            )
    return found


def _named(titled: dict[str, Text], typed: str) -> str:
    """Return the one name whose title was typed, or else what was typed."""
    found = [name for name, title in titled.items() if plain(typed) in spellings(title)]
    return found[0] if len(found) == 1 and typed not in titled else typed


def _shown(titled: dict[str, Text], name: str, lang: str) -> str:
    """Return a title, if it leads back to its name."""
    title = titled[name].say(lang) if name in titled and lang != "en" else name
    return title if _named(titled, title) == name else name


def sequence_shown(name: str, lang: str) -> str:
    """Return what a form says for the sequence with this name or path."""
    if lang == "en" or name not in installed().sequences:
        return name
    return _shown(_installed_titles(tuple(installed().sequences)), name, lang)


def sequence_named(typed: str) -> str:
    """Return the name or path of the sequence that a form names."""
    if typed in installed().sequences or typed.lower().endswith(".toml"):
        return typed
    return _named(_installed_titles(tuple(installed().sequences)), typed)


def _item_titles(sequence: SequenceSource) -> dict[str, Text]:
    return {item.short: item.title for item in sequence.items if item.name == original_name(item.name)}


def item_shown(sequence: SequenceSource, item: ItemSource, lang: str) -> str:
    """Return what a form says for an item. A further gauge or channel goes by the item that it repeats."""
    return _shown(_item_titles(sequence), original_name(item.short), lang)


def item_named(sequence: SequenceSource, typed: str) -> ItemSource:
    """Return the item that a worksheet names, or raise an InputError."""
    return sequence.item(_named(_item_titles(sequence), typed))
