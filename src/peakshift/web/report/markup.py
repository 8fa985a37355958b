"""HTML from parts. Every string is escaped unless it is `Html`, so a name cannot become markup."""

from collections.abc import Iterable, Sequence
from html import escape

from peakshift.model.text import printable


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


def table(label: str, titles: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> Html:
    """The first `names` columns hold text, and the rest figures. On a phone it scrolls sideways."""

    def row(cells: Sequence[str], name: str, **more: str) -> Html:
        kinds = ["text"] * names + ["figure"] * len(cells)
        return tag(
            "tr", *(tag(name, cell, class_=kind, **more) for cell, kind in zip(cells, kinds, strict=False))
        )

    body = tag(
        "table", tag("thead", row(titles, "th", scope="col")), tag("tbody", *(row(r, "td") for r in rows))
    )
    return tag("div", body, class_="scroll", tabindex="0", role="region", aria_label=label)


def facts(rows: Iterable[tuple[str, object]]) -> Html:
    known = [(label, str(value)) for label, value in rows if value is not None]
    return tag("dl", *(join(tag("dt", label), tag("dd", value)) for label, value in known), class_="facts")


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
    return escape("\n".join(map(printable, text.split("\n"))))
