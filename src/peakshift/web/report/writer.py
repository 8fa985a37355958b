"""Writes a report and its figures."""

import os
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.results.folder import Results, load_results
from peakshift.web.report.comparison_page import comparison_page
from peakshift.web.report.page import SIGNATURE
from peakshift.web.report.schedule_page import schedule_page
from peakshift.web.report.sizing_page import sizing_page
from peakshift.web.report.sweep_page import sweep_page

Location = str | os.PathLike[str]

FILE_NAME = "report.html"
_PAGES = {
    "run": schedule_page,
    "plan": schedule_page,
    "comparison": comparison_page,
    "sweep": sweep_page,
    "sizing": sizing_page,
}


def report(
    results: Results | Location, out: Location | None = None, *, figures: Location | None = None
) -> Path:
    """Write one self-contained HTML page about a run, a plan or a study, and give its path.

    - `results`: what `run`, `plan`, `compare`, `sweep` or `size` returned, or a folder of results.
    - `out`: the page; by default report.html in that folder. It may replace only an earlier report.
    - `figures`: a folder in which to save each figure too, as SVG and PNG.
    """
    return write_report(results, out, figures)[0]


def write_report(
    source: Results | Location, out: Location | None, figures: Location | None
) -> tuple[Path, list[Path]]:
    """The page, and the figures' files. Nothing is written unless all of it can be."""
    results = source if isinstance(source, Results) else load_results(source)
    if results.kind not in _PAGES:
        raise InputError(
            f'{results.folder} holds a "{results.kind}", which this Peakshift does not know. Upgrade it.'
        )
    if out is None and results.temporary:
        raise InputError(
            "These results are in a temporary folder. Say where the report goes, as in out='report.html'."
        )
    path = results.folder / FILE_NAME if out is None else Path(out)
    try:
        path = path / FILE_NAME if path.is_dir() else path
        _check_replaceable(path)
        html, files = _render(results, figures)
        for file, content in files.items():
            if file.exists() and file.read_bytes() != content:
                raise InputError(
                    f"{file} is another figure, and is never overwritten. Give another --figures."
                )
        for file, content in (files | {path: html}).items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: {error.strerror}. Give another --out or --figures."
        ) from None
    return path, list(files)


def _render(results: Results, figures: Location | None) -> tuple[bytes, dict[Path, bytes]]:
    try:
        page = _PAGES[results.kind](results)
        html = page.render().encode()
    except InputError:
        raise
    except (LookupError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"{results.folder} is not as Peakshift wrote it ({type(error).__name__}: {error}). "
            "If a file in it was edited or saved again, restore it or repeat the work."
        ) from error
    if figures is None:
        return html, {}
    return html, {
        Path(figures) / name: content for chart in page.charts for name, content in chart.files().items()
    }


def _check_replaceable(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(200)
        if start and SIGNATURE.encode() not in start:
            raise InputError(
                f"{path} is not a Peakshift report, and is never overwritten. Give another --out."
            )
