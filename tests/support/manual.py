"""The manual's pages, and the examples in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "tests/README.md"])


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text_of(page))


def shell_lines(page, language="sh"):
    return "".join(blocks(page, language)).replace("\\\n", " ").splitlines()


def commands(page):
    """The arguments of each `sunpool` line in the page's shell examples."""
    return [shlex.split(line, comments=True)[1:] for line in shell_lines(page) if line.startswith("sunpool ")]


def unmentioned(names, page):
    text = text_of(page)
    return [name for name in names if f"`{name}`" not in text]
