"""JSON Schemas of what outside programs send and receive. As a program, it writes them to a folder."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec

from peakshift.agents.messages import AnyBody
from peakshift.bridges.outside_devices import OutsideReport, OutsideRequest, Rejection
from peakshift.bridges.remote_policy.protocol import Answer, Presence, Question

_FORMS: dict[str, Any] = {
    "body": AnyBody,
    "question": Question,
    "answer": Answer,
    "presence": Presence,
    "outside-request": OutsideRequest,
    "outside-report": OutsideReport,
    "rejection": Rejection,
}


def json_schemas() -> dict[str, dict[str, Any]]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {name: dialect | msgspec.json.schema(form) for name, form in _FORMS.items()}


if __name__ == "__main__":
    for name, schema in json_schemas().items():
        Path(sys.argv[1], f"{name}.json").write_text(json.dumps(schema, indent=2) + "\n", encoding="utf-8")
