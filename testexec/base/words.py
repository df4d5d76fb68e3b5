"""Text in English and Chinese."""

import locale
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Text:
    """One text in both languages. Either stands in for the other where it is missing."""

    en: str
    zh: str = ""

    def __str__(self) -> str:
        return self.en or self.zh

    def __bool__(self) -> bool:
        return bool(self.en or self.zh)

    def say(self, lang: str, between: str = " / ") -> str:
        """The text in `en`, `zh` or `both`."""
        if lang == "both" and self.zh and self.en and self.zh != self.en:
            return f"{self.zh}{between}{self.en}"
        return self.en or self.zh if lang == "en" else self.zh or self.en

    def format(self, **values: object) -> "Text":
        """Fill in both languages. A value that is itself a Text gives its own translation."""

        def fill(lang: str) -> str:
            said = {k: v.say(lang) if isinstance(v, Text) else v for k, v in values.items()}
            return self.say(lang).format(**said)

        return Text(fill("en"), fill("zh"))


def joined(texts: Iterable[Text], en: str = "; ", zh: str = "；") -> Text:
    texts = list(texts)
    return Text(en.join(text.say("en") for text in texts), zh.join(text.say("zh") for text in texts))


def local_language() -> str:
    """`zh` on a Chinese system, else `en`."""
    names = (os.environ.get(key) for key in ("TESTEXEC_LANG", "LC_ALL", "LC_MESSAGES", "LANG"))
    name = next((n for n in names if n), None) or locale.getlocale()[0] or ""
    return "zh" if name.lower().startswith(("zh", "chinese")) else "en"


_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out control characters, which would steer a terminal and which XML and xlsx forbid."""
    return _CONTROL.sub(lambda found: ascii(found.group())[1:-1], text)


def local_time(stamp: str, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """A stored time, on this machine's clock."""
    return datetime.fromisoformat(stamp).astimezone().strftime(pattern)


def duration(seconds: float) -> str:
    whole = round(seconds)
    if whole >= 3600:
        minutes = round(whole / 60)
        return f"{minutes // 60} h" + (f" {minutes % 60} min" if minutes % 60 else "")
    if whole >= 60:
        return f"{whole // 60} min" + (f" {whole % 60} s" if whole % 60 else "")
    return f"{whole} s"
