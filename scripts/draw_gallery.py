#!/usr/bin/env python3
"""Redraw the pictures in docs/gallery/, by running the code on each page there."""

import os
import re
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "gallery"


def main() -> None:
    os.chdir(FOLDER)
    for page in sorted(FOLDER.glob("*.md")):
        examples = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
        exec(compile("\n".join(examples), page.name, "exec"), {"__name__": "__main__"})


if __name__ == "__main__":
    main()
