"""From what a terminal sends to keys. Every code for a character gives that character, and no code is spelt out.

Textual's own parser drops the number pad's signs when they come as codes, spells out a long code, and takes Esc and
the key after it for one. So it is given only one whole code at a time, and only those that it knows.
"""

import re
import time
import unicodedata
from collections.abc import Iterator

from textual import events
from textual._xterm_parser import XTermParser
from textual.message import Message

ESCAPE_WAIT = 0.05  # seconds for the rest of a code, after which Esc stands for itself
_REST_WAIT = 2.0  # the same once it is plain that a code or a paste has begun
_ESC, _PASTE, _PASTED = "\x1b", "\x1b[200~", "\x1b[201~"
_FOCUS = ("\x1b[I", "\x1b[O")  # while Textual believes that the window is not in front, no field takes text
_LONGEST_KNOWN = 32

_CODE = re.compile(r"\x1b(?:\[(?:\[[A-E]|M...|\d+\$|(?![\[M])[0-?]*[ -/]*[@-~])|O\d*[ A-FHIMP-SXa-dj-y])", re.DOTALL)
_BEGUN = re.compile(r"\x1b(?:\[(?:\[|M.{0,2}|[0-?]*[ -/]*)|O\d*)?", re.DOTALL)
_EVENT_TYPE = re.compile(r"(\x1b\[[\d:]*;\d*):([123])(.*)")
_KITTY = re.compile(r"\x1b\[(\d+)(?::(\d*))?(?::\d*)?(?:;(\d*))?(?:;([\d:]*))?u")
_XTERM = re.compile(r"\x1b\[27;(\d+);(\d+)~")
_WINDOWS = re.compile(r"\x1b\[\d*;\d*;(\d*);(\d*)[\d;]*_")
_APPLICATION = re.compile(r"\x1bO\d*(.)")

_KITTY_PAD = dict(enumerate("0123456789./*-+\r=,", 57399))
_APPLICATION_PAD = dict(zip("pqrstuvwxynojmkMXlI ", "0123456789./*-+\r=,\t ", strict=True))
_KITTY_NAMES = range(57344, 63744)  # of keys that give no character
_SHIFT, _COMMANDS, _CAPS_LOCK = 0b1, 0b111110, 0b1000000


def _characters(numbers: str) -> str:
    return "".join(chr(int(number)) for number in numbers.split(":") if number and 0 < int(number) < 0x110000)


def _typed_by(key: str, shifted: str, modifiers: str) -> str | None:
    """Return the character that a key gives with these modifiers, or None if it is a command."""
    held = int(modifiers or 1) - 1
    if held & _COMMANDS:
        return None
    if int(key) in _KITTY_PAD:
        return _KITTY_PAD[int(key)]
    character = _characters(key)
    if int(key) in _KITTY_NAMES or character == _ESC or (character == "\t" and held & _SHIFT):
        return None
    if shifted and held & _SHIFT:
        return _characters(shifted)
    return character.upper() if bool(held & _SHIFT) != bool(held & _CAPS_LOCK) else character


def _meaning(code: str) -> tuple[str, str]:
    """Return the text that a code stands for, or else the code that Textual knows it by. It may have neither."""
    if found := _EVENT_TYPE.fullmatch(code):
        if found[2] == "3":  # a key was let go
            return "", ""
        code = found[1] + found[3]
    if found := _XTERM.fullmatch(code):
        code = f"\x1b[{found[2]};{found[1]}u"
    if found := _KITTY.fullmatch(code):
        key, shifted, modifiers, text = found.groups("")
        typed = _characters(text) or _typed_by(key, shifted, modifiers)
        return (typed, "") if typed is not None else ("", f"\x1b[{key};{modifiers or 1}u")
    if found := _WINDOWS.fullmatch(code):
        return _characters(found[1]) if found[2] == "1" else "", ""
    if (found := _APPLICATION.fullmatch(code)) and found[1] in _APPLICATION_PAD:
        return _APPLICATION_PAD[found[1]], ""
    return "", "" if code in _FOCUS or len(code) > _LONGEST_KNOWN else code


class KeyDecoder:
    """A stand-in for Textual's parser. `feed` takes what has arrived, and `tick` is called when nothing has."""

    def __init__(self, debug: bool = False) -> None:
        self._textual = XTermParser(debug)
        self._rest = ""
        self._arrived = 0.0
        self._last = ""

    def feed(self, data: str) -> Iterator[Message]:
        """Yield the events that are complete with this much more."""
        self._rest, self._arrived = self._rest + data, time.monotonic()
        while self._rest:
            if self._rest.startswith(_PASTE):
                text, end, rest = self._rest.removeprefix(_PASTE).partition(_PASTED)
                if not end:
                    return
                self._rest = rest
                yield events.Paste(text)
            elif code := _CODE.match(self._rest):
                self._rest = self._rest[code.end() :]
                yield from self._of_a_code(code[0])
            elif _BEGUN.fullmatch(self._rest):
                return
            else:
                character, self._rest = self._rest[0], self._rest[1:]
                yield from self._of_text(character)

    def tick(self) -> Iterator[Message]:
        """Yield what was kept back for the rest of a code, if that has not come in time."""
        if time.monotonic() - self._arrived < (ESCAPE_WAIT if self._rest == _ESC else _REST_WAIT):
            return
        rest, self._rest = self._rest, ""
        if rest.startswith(_PASTE):
            yield events.Paste(rest.removeprefix(_PASTE))
        else:
            yield from self._of_text(rest)

    def _of_a_code(self, code: str) -> Iterator[Message]:
        text, known = _meaning(code)
        yield from self._of_text(text)
        yield from self._textual.feed(known) if known else ()
        list(self._textual.feed(_FOCUS[0]))  # this makes it let go of a code that it does not know after all

    def _of_text(self, text: str) -> Iterator[Message]:
        for character in text:
            before, self._last = self._last, character
            if character == _ESC:
                yield events.Key("escape", _ESC)
            elif character == "\n":  # a scanner ends with either, or with both
                if before != "\r":
                    yield events.Key("enter", "\r")
            elif unicodedata.category(character) == "Zs":  # Textual would drop a full-width or no-break space
                yield events.Key("space", " ")
            elif unicodedata.category(character) in ("Co", "Cn", "Cf"):  # and a rare character in a name
                yield events.Paste(character)
            elif "！" <= character <= "～":  # it is the plain key as a command, and itself as text
                for plain in self._textual.feed(unicodedata.normalize("NFKC", character)):
                    assert isinstance(plain, events.Key)
                    yield events.Key(plain.key, character)
            else:
                yield from self._textual.feed(character)
