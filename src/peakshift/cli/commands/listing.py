"""`peakshift list`."""

from typing import Any

from peakshift.cli import options


def listing(as_json: options.AsJson = False) -> dict[str, Any]:
    """List the bundled scenarios and the installed policies."""
    from peakshift.cli.output.terminal import ACCENT, command_line, console, facts, say
    from peakshift.policies.loader import available_policies
    from peakshift.scenario.text.bundled import bundled_scenarios, describe

    paths = bundled_scenarios()
    found = {
        "scenarios": [
            {"name": name, "description": describe(path), "path": str(path)} for name, path in paths.items()
        ],
        "policies": [{"name": name, "description": text} for name, text in available_policies().items()],
    }
    if not as_json:
        screen = console()
        width = max(len(entry["name"]) for entries in found.values() for entry in entries)
        for title, entries in found.items():
            screen.print(title.capitalize(), style="bold")
            screen.print(facts(((f"  {one['name']:{width}}", one["description"]) for one in entries), ACCENT))
            screen.print()
        say(command_line("run", "neighbourhood"), "dim", label="Try:", stderr=False)
    return {"format": 1, **found}
