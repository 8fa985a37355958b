"""`peakshift report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from peakshift.cli import options


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, a plan, a comparison or a sweep.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the page. Default: DIR/report.html.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure there, as SVG and PNG.")
    ] = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Write one self-contained HTML page about some results."""
    from peakshift.cli.output.terminal import say, short_path
    from peakshift.model.text import counted
    from peakshift.web.report.writer import write_report

    page, files = write_report(folder, out, figures)
    if not as_json:
        say(short_path(page), "dim", label="Report ", stderr=False)
        if figures is not None:
            say(
                f"{short_path(figures)} ({counted(len(files), 'file')})", "dim", label="Figures", stderr=False
            )
    return {"format": 1, "report": str(page), "figures": list(map(str, files))}
