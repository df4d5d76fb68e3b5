"""Finding English and raw keys in a Chinese document."""

import re
from pathlib import Path

from lxml import html

from testexec.base.errors import InputError
from testexec.base.user import user_name
from testexec.library.documents import write_record
from testexec.store.database import Store
from testexec.units import parse_unit

_NO_WORDS = {"rel", "testexec", "u_c", "U_rel", "Fluke", "Keysight", "cg", "dt", user_name()}


def _is_a_unit(word):
    try:
        parse_unit(word)
    except InputError:
        return False
    return len(word) <= 4 and word != "ohm"


def english_in(texts):
    """The words of Latin letters that are no symbols, acronyms, model numbers or units."""
    words = {word for text in texts for word in re.findall(r"[A-Za-z][A-Za-z0-9_]*", str(text or ""))}
    spoken = {word for word in words if re.search("[a-z]{2}|[a-z]_", word) and not re.search(r"\d", word)}
    return {word for word in spoken - _NO_WORDS if not _is_a_unit(word)}


def record_of(run):
    """The texts of a run's Chinese record, but for its id, its computer, and what a draft says to add to its files."""
    with Store(None) as store:
        write_record(store, run, None, Path("record.html"), "zh")
    page = html.fromstring(Path("record.html").read_bytes())
    texts = page.xpath("//body//text()[not(ancestor::style)]")
    own = re.compile(rf"^[0-9a-f]{{16,}}$|^{re.escape(user_name())},|^假定")
    return [text for text in texts if not own.search(text)]
