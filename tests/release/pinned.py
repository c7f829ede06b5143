"""Read the fixtures that `record.py` has written."""

import json
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(folder for folder in (HERE / "fixtures").iterdir() if folder.is_dir())


def read(folder, surface):
    return json.loads((folder / f"{surface}.json").read_text(encoding="utf-8"))
