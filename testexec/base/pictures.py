"""Reading a laboratory's logo, mark, seal or signature."""

import base64
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.files import read_bytes
from testexec.base.words import tr

MOST_BYTES = 5_000_000
_KINDS = {b"\x89PNG": "png", b"\xff\xd8": "jpeg"}


def read_picture(path: Path, width: int = 240, height: int = 80) -> str:
    """Read a PNG, JPEG or SVG file, and return it as an SVG of this shape, like every other picture."""
    data = read_bytes(path, MOST_BYTES)
    kind = next((kind for mark, kind in _KINDS.items() if data.startswith(mark)), None)
    if kind is None and b"<svg" not in data[:2000]:
        raise InputError(tr("a picture must be PNG, JPEG or SVG. Save it as one of those."), place=path)
    link = f"data:image/{kind or 'svg+xml'};base64,{base64.b64encode(data).decode()}"
    image = f'<image width="{width}" height="{height}" href="{link}"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}">{image}</svg>'
