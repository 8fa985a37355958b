"""The JSON Schema with which editors complete and check scenario files."""

from typing import Any

from peakshift.scenario.settings.root import Settings


def json_schema() -> dict[str, Any]:
    """It accepts all that the loader does. The loader also checks units, limits and convexity."""
    schema = Settings.model_json_schema()
    for section in (schema, *schema["$defs"].values()):
        for setting in section["properties"].values():
            setting.pop("title", None)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
