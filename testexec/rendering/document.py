"""A document as plain data, and its two renderings. Text reaches a template only as data, never as markup."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.errors import ExecutiveError, InputError
from testexec.base.files import decode, read_bytes, suffix_of, write_whole
from testexec.base.pictures import read_picture
from testexec.base.words import Text, printable, tr
from testexec.rendering.alignment import is_number, padding
from testexec.rendering.html import TEMPLATES, render_html

_MOST_BYTES = 5_000_000  # of a template
_SHORT = 18  # characters
# A quantity or a range that has no Chinese word in it is not said twice in a document in both languages.
_ONLY_SYMBOLS = re.compile(r"[\0-\u2fff～]*[℃～×][\0-\u2fff～]*")
_PAGE = tr("Page {x} of {y}")


class Seal(NamedTuple):
    """The place for a laboratory's seal, with its picture if that is printed."""

    label: Text
    picture: str | None


class ResultCell(NamedTuple):
    """A cell of a table of figures. It may be of a point that `fails`, and `at_fault` for that."""

    text: object
    fails: bool = False
    at_fault: bool = False


def _look(cell: ResultCell, said: str, pads: tuple[str, str]) -> dict[str, object]:
    marks = {"fails": cell.fails, "at_fault": cell.at_fault}
    return {"number": is_number(said), "before": pads[0], "after": pads[1], **marks}


@dataclass
class Document:
    """A titled list of blocks, such as headings, text, tables and figures, that renders as PDF or HTML."""

    kind: str  # the name of a laboratory's own template for it
    title: Text
    number: str
    lang: str
    dated: datetime
    marks: Sequence[Text] = ()  # on every page
    issuer: Text = field(default_factory=lambda: Text(""))
    logo: str = ""
    templates: str = ""
    blocks: list[dict[str, Any]] = field(default_factory=list)
    mark: dict[str, str] | None = None  # of accreditation: its picture and its number
    named: dict[str, Any] = field(default_factory=dict)  # its facts by name, for a laboratory's own template

    def say(self, text: object, between: str = "\n") -> str:
        """Return a value as a printable string in the document's language. `between` separates two languages."""
        if text is None:
            return ""
        if self.lang == "both" and isinstance(text, Text) and _ONLY_SYMBOLS.fullmatch(text.zh):
            text = text.zh.replace("℃", "°C")
        said = text.say(self.lang, between) if isinstance(text, Text) else str(text)
        return printable(said).replace("\t", " ")

    def heading(self, text: object, level: int = 1) -> None:
        """Add a heading. Level 1 is the highest."""
        self.blocks.append({"type": "heading", "level": level, "text": self.say(text, "  ")})

    def text(self, *lines: object, small: bool = False) -> None:
        """Add a paragraph for each line."""
        self.blocks += [{"type": "text", "small": small, "text": self.say(line)} for line in lines]

    def facts(self, pairs: Iterable[tuple[Text, object]]) -> None:
        """Add a table of labels and their values."""
        self.blocks.append(
            {"type": "facts", "rows": [[self.say(name, " "), self._cell(value)] for name, value in pairs]}
        )

    def main_facts(self, pairs: Iterable[tuple[Text, object]], stressed: Sequence[int], roomy: bool) -> None:
        """Add a cover's table of labels and values. The rows whose indexes are `stressed` are set in bold."""
        self.facts(pairs)
        self.blocks[-1] |= {"stressed": list(stressed), "roomy": roomy}

    def table(self, rows: Iterable[Sequence[object]], across: bool = False) -> None:
        """Add a table. The first row is the heading; with `across`, the first column is."""
        first, *others = rows
        said = [[self.say(cell) for cell in first], *([self._cell(cell) for cell in row] for row in others)]
        self.blocks.append({"type": "table", "across": across, "rows": said})

    def results(self, rows: Iterable[Sequence[ResultCell]], across: bool = False) -> None:
        """Add a table of figures. Beside its `rows` it has `looks`: how each cell is lined up and marked."""
        cells = list(rows)
        self.table([[cell.text for cell in row] for row in cells], across)
        said = self.blocks[-1]["rows"]
        pads = [padding(column) for column in zip(*said, strict=True)]
        self.blocks[-1]["looks"] = [
            [_look(cell, said[y][x], pads[x][y]) for x, cell in enumerate(row)] for y, row in enumerate(cells)
        ]

    def verdict(self, text: object, fails: bool) -> None:
        """Add a line that is to be seen first. A template that knows no better prints it as any other."""
        self.blocks.append({"type": "text", "small": False, "text": self.say(text), "verdict": True, "fails": fails})

    def _cell(self, cell: object) -> str:
        """Return a cell's text. Two languages share a line if they are short."""
        line = self.say(cell, " ")
        return line if len(line) <= _SHORT else self.say(cell)

    def signatures(self, rows: Iterable[Sequence[object]], signed: list[str | None], seal: Seal | None) -> None:
        """Add a table of who signed. `signed` has each column's picture, or None for a place to sign, or is empty."""
        self.table(rows)
        place = {"label": self.say(seal.label), "picture": seal.picture} if seal else None
        self.blocks[-1]["signing"] = {"pictures": signed, "seal": place}

    def figure(self, svg: str) -> None:
        """Add a picture, given as SVG."""
        self.blocks.append({"type": "figure", "svg": svg})

    def close(self, text: object) -> None:
        """Add the last line, which is never left alone on a page."""
        self.blocks.append({"type": "text", "small": False, "text": self.say(text), "last": True})

    def new_page(self) -> None:
        """Add a page break."""
        self.blocks.append({"type": "break"})

    def data(self) -> dict[str, Any]:
        """Return the plain data that a template is given."""
        return {
            "title": self.say(self.title),
            "number": self.say(self.number),
            "lang": "zh" if self.lang == "both" else self.lang,
            "marks": [mark.say("both" if self.lang == "zh" else self.lang, " ") for mark in self.marks],
            "issuer": self.say(self.issuer),
            "page": self.say(_PAGE, "   "),
            "logo": read_picture(Path(self.logo)) if self.logo else None,
            "mark": self.mark,
            "facts": self.named,
            "blocks": self.blocks,
        }

    def _template(self, suffix: str) -> Path:
        if self.templates and not Path(self.templates).is_dir():
            raise InputError(tr("the station's folder of templates is not there. Put it back."), place=self.templates)
        own = Path(self.templates) / f"{self.kind}.{suffix}"
        return own if self.templates and own.is_file() else TEMPLATES / f"paper.{suffix}"

    def _cover(self, suffix: str) -> Path | None:
        """Return the laboratory's own page to go in front of a certificate, if it has one."""
        own = Path(self.templates) / f"cover.{suffix}"
        return own if self.kind == "certificate" and self.templates and own.is_file() else None

    def write(self, path: Path) -> None:
        """Write the document as PDF or HTML, as the path's suffix says."""
        write_whole(path, self.render(suffix_of(path, "pdf", "html")))

    def render(self, suffix: str) -> bytes:
        """Return the document as "pdf" or "html", from the laboratory's own template if it has one."""
        data = self.data()
        if suffix == "pdf":
            cover = self._cover("typ")
            return to_pdf(self._template("typ"), {**data, "cover": cover is not None}, self.dated, cover)
        cover = self._cover("html")
        return _filled(self._template("html"), {**data, "cover": _filled(cover, data) if cover else None}).encode()


def _filled(template: Path, data: dict[str, Any]) -> str:
    return render_html(decode(read_bytes(template, _MOST_BYTES), template), template, **data)


def to_pdf(template: Path, data: dict[str, Any], dated: datetime, cover: Path | None = None) -> bytes:
    """Return the PDF/A that a Typst template makes of `data`, which it is given as the JSON input `paper`.

    A bundled template is run in the folder of a laboratory's `cover`, so that it can include that.
    """
    import typst
    from noto_cjk_sans_otc import FONT_PATH

    text = json.dumps(data, ensure_ascii=False)
    source: Any = str(template)  # or the bytes of one
    if cover and template.parent == TEMPLATES:
        source, template = template.read_bytes(), cover
    while True:
        try:
            return typst.compile(
                source,
                root=str(template.parent),
                font_paths=[str(FONT_PATH.parent), str(template.parent)],
                ignore_system_fonts=True,
                sys_inputs={"paper": text},
                pdf_standards="a-2b",
                timestamp=dated.replace(microsecond=0),
            )
        except RuntimeError as error:
            # PDF/A allows no missing glyph, so a character that the fonts lack is spelled out.
            said = f"{error} {getattr(error, 'diagnostic', '')}"
            quoted = "".join(re.findall(r"(?:the text|contains) `(.*?)`", said))
            quoted = re.sub(r"\\u\{([0-9a-f]+)\}", lambda code: chr(int(code[1], 16)), quoted)
            lacking = {ord(c): f"[U+{ord(c):04X}]" for c in quoted if not c.isascii() and c in text}
            if not lacking:
                failure = ExecutiveError if template.parent == TEMPLATES else InputError
                raise failure(
                    tr("the PDF cannot be made: {error}. Check the template and the logo.", error=error), place=template
                ) from None
            text = text.translate(lacking)
