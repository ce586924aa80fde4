"""Writes a JSON Schema file for each protocol message. `make docs` runs this module."""

import json
import sys
from pathlib import Path

from common.protocol.messages import FROM_HOMES, FROM_OPERATOR


def schema_files() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{model.kind}.json": json.dumps(dialect | model.model_json_schema(), indent=2, ensure_ascii=False)
        + "\n"
        for model in FROM_HOMES + FROM_OPERATOR
    }


if __name__ == "__main__":
    for name, text in schema_files().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
