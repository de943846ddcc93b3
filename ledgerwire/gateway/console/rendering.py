"""Templates and static files. Nothing is read, and Jinja is not imported, until a page is."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ledgerwire.gateway.console import formats

if TYPE_CHECKING:
    import jinja2

STATIC = {"console.css": "text/css", "live.js": "text/javascript", "icon.svg": "image/svg+xml"}
_HERE = Path(__file__).parent


def render(template: str, **context: object) -> str:
    return _environment().get_template(f"{template}.html").render(context)


@cache
def static_file(name: str) -> bytes:
    return (_HERE / "static" / name).read_bytes()


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,  # a blank where an amount belongs is a false answer
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= formats.FILTERS
    return environment
