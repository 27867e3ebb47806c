"""A result as strict JSON."""

import json
from typing import Any

import polopt
from polopt.io.text.writing import FORMAT_VERSION


def strict_json(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def result_record(command: str, inputs: dict[str, Any], body: dict[str, Any]) -> dict[str, Any]:
    """What every result carries, and then its own keys."""
    head = {"format_version": FORMAT_VERSION, "polopt_version": polopt.__version__}
    return head | {"command": command, "inputs": inputs} | body
