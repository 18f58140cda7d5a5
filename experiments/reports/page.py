"""A report as one HTML file that needs nothing else, with its figures as files beside it."""

import base64
from collections.abc import Sequence
from pathlib import Path

from experiments.reports.document import Picture, Section

REPORT, FIGURES = "report.html", "figures"


def write_report(folder: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    pictures = [block for section in sections for block in section.blocks if isinstance(block, Picture)]
    images = {picture.name: _save(picture, folder / FIGURES) for picture in pictures}
    page = _rendered(REPORT, title=title, subtitle=subtitle, sections=sections, images=images)
    (folder / REPORT).write_text(page, encoding="utf-8")


def as_fragment(sections: Sequence[Section]) -> str:
    """Sections without pictures, for a notebook."""
    return _rendered("sections.html", sections=sections, heading="h4")


def _rendered(template: str, **values: object) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    pages.filters["kind"] = lambda block: type(block).__name__
    return pages.get_template(template).render(values)


def _save(picture: Picture, folder: Path) -> str:
    from experiments.reports.style import house_style

    folder.mkdir(exist_ok=True)
    figure, png = picture.figure, folder / f"{picture.name}.png"
    with house_style():
        # Laying out is the slow part, and once serves both formats.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(png, dpi=figure.dpi)
        figure.savefig(folder / f"{picture.name}.pdf", dpi=300, metadata={"CreationDate": None})
    return base64.b64encode(png.read_bytes()).decode()
