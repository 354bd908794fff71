"""A self-contained HTML page of facts, tables and figures."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jinja2

from bandshare.core.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bandshare.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(version=__version__, **values)


def page(
    title: str,
    subtitle: str,
    *,
    facts: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
    leading: Sequence[Table] = (),
    tables: Sequence[Table] = (),
    figures: Mapping[str, "Figure | bytes"] | None = None,
) -> str:
    """`leading` tables stand before the figures. A figure already drawn may be PNG bytes."""
    images = {
        caption: base64.b64encode(
            figure if isinstance(figure, bytes) else figure_bytes(figure, "png")
        ).decode()
        for caption, figure in (figures or {}).items()
    }
    return render(
        "page.html",
        title=title,
        subtitle=subtitle,
        facts=facts or {},
        notes=notes,
        leading=leading,
        tables=tables,
        images=images,
    )


def figure_bytes(figure: "Figure", kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()
