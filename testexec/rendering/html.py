"""Filling an HTML template. All text is escaped, and the template runs in a sandbox."""

import base64
import traceback
from pathlib import Path

import jinja2
from jinja2.sandbox import SandboxedEnvironment

from testexec.base.errors import InputError
from testexec.base.words import Text, tr

TEMPLATES = Path(__file__).parent / "templates"


def _environment() -> jinja2.Environment:
    return SandboxedEnvironment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _line_of(error: Exception) -> Text:
    """Return the template's line at which an error arose. Jinja puts its lines into the traceback."""
    if isinstance(error, jinja2.TemplateSyntaxError):
        return tr("line {line}", line=error.lineno)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"]
    return tr("line {line}", line=lines[-1]) if lines else Text("")


def render_html(source: str, origin: Path, /, **values: object) -> str:
    """Return the Jinja template `source`, filled with `values`. A fault in it raises an InputError at `origin`."""
    environment = _environment()
    environment.filters["picture"] = lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    environment.filters["css"] = lambda text: "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text)
    try:
        return environment.from_string(source).render(**values)
    except Exception as error:  # a template's own sums and filters may fail in any way
        raise InputError(tr("{error}. Mend the template.", error=error), place=(origin, _line_of(error))) from None
