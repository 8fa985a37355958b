"""The frame of a report: its heading, sections and figures, and what is needed to repeat the work."""

import base64
import hashlib
import re
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import chain

from peakshift import __version__
from peakshift.model.text import shell_line
from peakshift.results.charts.drawing import IN_THE_DARK, NARROW_IN, WIDE_IN, Chart
from peakshift.results.folder import Results
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.web.report.answers.terms import assumptions
from peakshift.web.report.markup import Html, facts, join, tag

SIGNATURE = '<meta name="generator" content="Peakshift'
_MOST_SCENARIO_CHARACTERS = 200_000

Part = Html | Chart | None


@dataclass
class Page:
    results: Results
    subtitle: str
    answer: list[str]  # a sentence or two
    picture: Chart | None  # that shows the answer
    lead: Html  # what follows the picture
    command: list[str]  # the words after `peakshift` that repeat the work
    sections: dict[str, list[Part]] = field(default_factory=dict)

    @property
    def charts(self) -> list[Chart]:
        parts = chain([self.picture], *self.sections.values())
        return [part for part in parts if isinstance(part, Chart)]

    def render(self) -> str:
        results = self.results
        name = str(results.summary.get("scenario", results.folder.name))
        sections = {title: parts for title, parts in self.sections.items() if any(parts)}
        sections["To repeat it"] = [self._provenance()]
        anchors = {title: re.sub(r"\W+", "-", title.lower()) for title in sections}
        header = tag(
            "header",
            tag(
                "div",
                tag("p", f"Peakshift {results.kind}", class_="kind"),
                tag("button", "Light or dark", type="button", id="theme", hidden=""),
                class_="bar",
            ),
            tag("h1", name),
            tag("p", self.subtitle, class_="subtitle"),
        )
        opening = join(
            self._warning(),
            tag("p", " ".join(self.answer), id="answer"),
            tag("p", assumptions(results.summary), id="assumptions"),
            _part(self.picture),
            self.lead,
            tag(
                "nav",
                *(tag("a", title, href=f"#{anchors[title]}") for title in sections),
                aria_label="Sections",
            ),
        )
        body = [
            tag("section", tag("h2", title), *map(_part, parts), id=anchors[title])
            for title, parts in sections.items()
        ]
        script = _asset("page.js")
        allowed = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy = (
            f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{allowed}'"
        )
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'{SIGNATURE} {__version__}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            f'{tag("title", f"{name}: Peakshift {results.kind}")}<link rel="icon" href="data:,">\n'
            f"<style>{_asset('page.css')}{_recolouring()}</style></head>\n"
            f"<body>{header}\n{tag('main', opening, *body)}\n"
            f"<script>{script}</script></body></html>\n"
        )

    def _warning(self) -> Html | None:
        summary = self.results.summary
        if summary.get("complete", True):
            return None
        words = f" {summary.get('error') or ''} This page shows what there is so far."
        return tag("p", tag("strong", "Incomplete."), words, class_="warning")

    def _provenance(self) -> Html:
        summary = self.results.summary
        try:
            text = (self.results.folder / SAVED_NAME).read_text(encoding="utf-8", errors="replace")
        except OSError:
            text = f"# The folder has no {SAVED_NAME}."
        if len(text) > _MOST_SCENARIO_CHARACTERS:
            text = f"{text[:_MOST_SCENARIO_CHARACTERS]}\n# Cut short here. The folder has the whole file."
        versions = ", ".join(f"{name} {number}" for name, number in summary.get("versions", {}).items())
        return join(
            tag("p", f"The results' folder holds {SAVED_NAME} and its data files, but no Python files."),
            tag("pre", shell_line(["peakshift", *self.command]), class_="command"),
            facts(
                [
                    ("Fingerprint", summary.get("fingerprint")),
                    ("Run id", summary.get("run_id")),
                    ("Broker", summary.get("broker")),
                    ("Versions", versions or None),
                ]
            ),
            tag("details", tag("summary", SAVED_NAME), tag("pre", text, tabindex="0"), open=""),
        )


def _part(part: Part) -> Html | None:
    if not isinstance(part, Chart):
        return part
    # Drawn twice, since text that shrank with the figure could not be read on a phone.
    drawings = [
        tag("div", _inline(part.render("svg", width_in)), class_=kind, role="img", aria_label=part.title)
        for kind, width_in in (("wide", WIDE_IN), ("narrow", NARROW_IN))
    ]
    buttons = [
        tag(
            "button",
            form,
            type="button",
            data_form=form.lower(),
            aria_label=f"Save {part.title} as {form}",
            hidden="",
        )
        for form in ("SVG", "PNG")
    ]
    bar = tag("div", tag("h3", part.title), *buttons, class_="bar")
    return tag("figure", bar, *drawings, tag("figcaption", part.caption), data_name=part.name)


def _inline(svg: bytes) -> Html:
    text = svg.decode()
    return Html(text[text.index("<svg") :])


def _recolouring() -> str:
    """The figures keep their colours for paper, and the page paints over them in the dark."""
    return "".join(
        f'[style*="{paint}: {light}"]{{{paint}:light-dark({light},{dark})!important}}\n'
        for light, dark in IN_THE_DARK.items()
        for paint in ("fill", "stroke")
    )


def _asset(name: str) -> str:
    return files("peakshift.web.report").joinpath(name).read_text(encoding="utf-8")
