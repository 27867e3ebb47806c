"""A result as strict JSON."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polopt
from polopt.errors import InputError

from polopt.text.writing import FORMAT_VERSION, write_atomically, writing


def strict_json(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def result_record(command: str, inputs: dict[str, Any], body: dict[str, Any]) -> dict[str, Any]:
    """What every result carries, and then its own keys."""
    head = {"format_version": FORMAT_VERSION, "polopt_version": polopt.__version__}
    return head | {"command": command, "inputs": inputs} | body


