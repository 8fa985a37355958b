"""HTML from parts. Every string is escaped unless it is `Html`, so a name cannot become markup."""

import re
from collections.abc import Iterable, Sequence
from html import escape

from peakshift.model.text import printable
from peakshift.results.display.columns import split_to_fit

_A4_CHARACTERS = 92  # across, in page.css's type for print
_LONGEST_FIGURE = 28  # a longer cell is a list, and may wrap
_SHORT_ROWS = 20  # a table of no more is kept on one sheet


class Html(str):
    __slots__ = ()


def join(*parts: str | None) -> Html:
    return Html("".join(part if isinstance(part, Html) else _text(part or "") for part in parts))


def tag(name: str, *parts: str | None, **attributes: str) -> Html:
    """In an attribute's name, `_` stands for a hyphen, and one at the end is dropped: `class_`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_text(value)}"' for key, value in attributes.items()
    )
    return Html(f"<{name}{written}>{join(*parts)}</{name}>")


def table(
    label: str,
    titles: Sequence[str],
    rows: Iterable[Sequence[str]],
    names: int = 1,
    *,
    is_titled: bool = False,
) -> Html:
    """The first `names` columns hold text, and the rest figures.

    Columns that would not fit on paper go on in a further table. On a phone, page.js stacks them.
    """

    def row(cells: Sequence[str], name: str, **more: str) -> Html:
        kinds = [
            "text" if at < names else "figure" + " list" * (len(cell) > _LONGEST_FIGURE)
            for at, cell in enumerate(cells)
        ]
        return tag(
            "tr",
            *(
                tag(name, (_breakable if name == "th" else _with_whole_dates)(cell), class_=kind, **more)
                for cell, kind in zip(cells, kinds, strict=True)
            ),
        )

    def part(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> Html:
        head, body = (
            tag("thead", row(titles, "th", scope="col")),
            tag("tbody", *(row(r, "td") for r in rows)),
        )
        kind = "scroll long" if len(rows) > _SHORT_ROWS else "scroll"
        return tag(
            "div",
            tag("h3", label) if is_titled else None,
            tag("table", head, body),
            class_=kind,
            tabindex="0",
            role="region",
            aria_label=label,
        )

    if not (listed := list(rows)):
        return Html()
    return join(*(part(*each) for each in split_to_fit(titles, listed, names, _A4_CHARACTERS)))


def _breakable(title: str) -> Html:
    """A setting's path may wrap after each dot."""
    return Html("<wbr>".join(map(_text, re.split(r"(?<=\.)", title))))


def _with_whole_dates(cell: str) -> Html:
    """A browser would wrap a date at its hyphens."""
    parts = re.split(r"(\d{4}-\d\d-\d\d)", cell)
    return join(*(tag("time", part) if index % 2 else part for index, part in enumerate(parts)))


def facts(rows: Iterable[tuple[str, object]], kind: str = "facts") -> Html:
    known = [(label, str(value)) for label, value in rows if value is not None]
    return tag("dl", *(join(tag("dt", label), tag("dd", value)) for label, value in known), class_=kind)


def cards(rows: Iterable[tuple[str, str, str]]) -> Html:
    """Headline figures, each a label, a value and a remark."""
    made = [
        tag("div", tag("dt", label), tag("dd", value, class_="value"), tag("dd", remark))
        for label, value, remark in rows
        if value
    ]
    return tag("dl", *made, class_="cards")


def sentences(lines: Iterable[str], kind: str = "notes") -> Html:
    items = [tag("li", line) for line in lines]
    return tag("ul", *items, class_=kind) if items else Html()


def warnings(lines: Iterable[str]) -> Html:
    return join(*(tag("p", line, class_="warning") for line in lines))


def _text(text: str) -> str:
    return escape(re.sub("[^\n\u00a0]+", lambda line: printable(line[0]), text))
