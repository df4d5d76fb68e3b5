"""The translations: one gettext file for each language, in testexec/locales.

The files are read as they stand, so a correction needs no compiling and shows at the next command.
"""

import io
import sys
from functools import cache
from pathlib import Path

from testexec.base.cache import cached

FOLDER = Path(__file__).parent.parent / "locales"
Catalogue = dict[tuple[str, str], str]  # from a context and an English message to its translation


def read_catalogue(path: Path) -> Catalogue:
    """Return a .po file's translations. Empty and fuzzy entries are left out, so English stands in for them."""
    text = path.read_text(encoding="utf-8-sig")
    entries = cached(f"words-{path.stem}", text, lambda: _entries(text))
    return {(context, english): translation for context, english, translation in entries}


def _entries(text: str) -> list[tuple[str, object, object]]:
    from babel.messages import pofile  # slow to import

    try:
        messages = pofile.read_po(io.StringIO(text), abort_invalid=True)
    except pofile.PoFileError as error:
        raise ValueError(error) from None
    usable = (m for m in messages if m.id and m.string and not m.fuzzy and not m.pluralizable)
    return [(message.context or "", message.id, message.string) for message in usable]


@cache
def catalogues() -> dict[str, Catalogue]:
    """Return each language's translations, by its code. A file that cannot be read is passed over with a warning."""
    found: dict[str, Catalogue] = {"zh": {}}
    for path in sorted(FOLDER.glob("*.po")):
        try:
            found[path.stem] = read_catalogue(path)
        except (OSError, ValueError) as error:
            advice = "Mend it, and save it as UTF-8."
            print(f"warning: {path} cannot be read ({error}), so English stands in. {advice}", file=sys.stderr)
    return found


def document_languages() -> list[str]:
    """Return what a document's `lang` may be: any language, or `both` for Chinese with English."""
    return [*languages(), "both"]


def languages() -> list[str]:
    """Return the codes of English and of every language that has a catalogue."""
    return ["en", *catalogues()]
