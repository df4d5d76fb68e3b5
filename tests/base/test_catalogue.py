"""The catalogues keep up with the code, and a person may edit them."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import catalogue
import pytest

from testexec.base.catalogue import read_catalogue
from testexec.base.words import Text

FILES = sorted(catalogue.LOCALES.glob("*.po"))
FIELD = re.compile(r"(?<!{){\w+(?:![rs])?(?::[^{}]*)?}")


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path)


def entries(path):
    return {(entry.context, entry.id): entry for entry in catalogue.read(path) if entry.id}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_no_translation_is_missing_or_stale(path):
    wanted, found = catalogue.messages().keys(), entries(path)
    assert (wanted - found.keys(), found.keys() - wanted) == (set(), set()), "run: python tests/catalogue.py"
    assert [key for key, entry in found.items() if not entry.string or entry.fuzzy] == []
    assert [en for (_, en), e in found.items() if set(FIELD.findall(en)) != set(FIELD.findall(e.string))] == []
    assert read_catalogue(path) == {(context or "", en): entry.string for (context, en), entry in found.items()}


def test_no_error_is_raised_with_words_that_the_catalogue_cannot_see():
    bare = re.compile(r"""raise (?!Assert|SystemExit)[A-Z]\w+\(\s*f?["']""")
    sources = [path for top in ("testexec", "plugins", "sim") for path in (catalogue.ROOT / top).rglob("*.py")]
    assert [path.name for path in sources if bare.search(path.read_text(encoding="utf-8"))] == []


def test_a_file_as_an_editor_on_windows_saves_it():
    text = '#, fuzzy\nmsgid "a"\nmsgstr "甲"\n\nmsgctxt "c"\nmsgid ""\n"b \\"x\\"\\n"\n"c"\nmsgstr  "乙" '
    text += '\n\nmsgid "d"\nmsgstr ""'
    Path("zh.po").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert read_catalogue(Path("zh.po")) == {("c", 'b "x"\nc'): "乙"}


def test_a_correction_shows_at_the_next_reading():
    for translation in ("甲", "乙"):
        Path("xx.po").write_text(f'msgid "a"\nmsgstr "{translation}"\n', encoding="utf-8")
        assert read_catalogue(Path("xx.po")) == {("", "a"): translation}


def test_a_catalogue_that_was_read_before_needs_no_babel(monkeypatch):
    first = read_catalogue(FILES[0])
    monkeypatch.setitem(sys.modules, "babel.messages", None)
    assert read_catalogue(FILES[0]) == first


def test_a_line_that_is_no_gettext_is_named():
    Path("xx.po").write_text('msgid "a"\nmsgstring "b"\n', encoding="utf-8")
    with pytest.raises(ValueError, match="on 1"):
        read_catalogue(Path("xx.po"))


@pytest.mark.parametrize("slip", ["{nmae} 未确认安全", "{name 未确认安全", "{0}", "{name:d}"])
def test_a_slip_in_a_translation_leaves_the_english(slip):
    assert Text("{name} is not safe", slip).format(name="bath").say("zh") == "bath is not safe"


def test_a_third_language_is_one_more_file(monkeypatch):
    shutil.copytree(catalogue.ROOT / "testexec", "testexec")
    german = {
        "error: {error}": "Fehler: {error}",
        "there is no such file. Check the name and the folder.": "Datei fehlt.",
    }
    lines = (f'msgid "{en}"\nmsgstr "{de}"\n' for en, de in german.items())
    Path("testexec/locales/de.po").write_text("\n".join(lines), encoding="utf-8")
    monkeypatch.setenv("TESTEXEC_LANG", "de_DE.UTF-8")
    done = subprocess.run([sys.executable, "-m", "testexec", "budget", "b.toml"], capture_output=True, text=True)
    assert done.stderr == "Fehler: b.toml: Datei fehlt.\n"
