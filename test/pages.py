"""Finds the examples of the manual. As a script, it draws their pictures into docs/images."""

import os
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"^```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"^!\[.*\]\((.*)\)$", re.MULTILINE)
RECIPES = {
    f"{page.stem}: {section.splitlines()[0]}": section
    for page in sorted((ROOT / "docs" / "recipes").glob("*.md"))
    for section in page.read_text("utf-8").split("\n## ")[1:]
}


def run(text):
    namespace = {"__name__": "__main__"}
    for example in EXAMPLE.findall(text):
        exec(compile(example, "example", "exec"), namespace)


def pictures(text):
    return {Path(link).name for link in PICTURE.findall(text)}


if __name__ == "__main__":
    from shutil import copy
    from tempfile import TemporaryDirectory

    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for text in filter(pictures, [(ROOT / "README.md").read_text("utf-8"), *RECIPES.values()]):
            run(text)
            plt.close("all")
            for name in pictures(text):
                copy(name, ROOT / "docs" / "images")
        os.chdir(ROOT)
