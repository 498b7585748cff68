"""The tables of figures in the manual. Each follows a line `<!-- table: NAME -->`, and only a script writes it."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
_TABLE = re.compile(r"^<!-- table: (\w+) -->\n((?:\|.*\n)*)", re.MULTILINE)

Rows = list[tuple[str, ...]]  # the first is the head


def pages(root: Path = CHECKOUT) -> list[Path]:
    return [root / "README.md", *sorted(root.glob("docs/**/*.md"))]


def as_markdown(rows: Iterable[Sequence[str]]) -> str:
    head, *body = rows
    lines = [f"| {' | '.join(row)} |" for row in (head, *body)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:], ""])


def read_tables(root: Path = CHECKOUT) -> dict[str, Rows]:
    """Read every generated table, by name."""
    found = (match.groups() for page in pages(root) for match in _TABLE.finditer(page.read_text()))
    return {name: [_cells(line) for line in text.splitlines() if not line.startswith("|---")] for name, text in found}


def write_table(name: str, rows: Rows, root: Path = CHECKOUT) -> None:
    """Replace a table, and leave the rest of its page unchanged."""
    for page in pages(root):
        text = page.read_text()
        if place := next((match for match in _TABLE.finditer(text) if match[1] == name), None):
            page.write_text(text[: place.start(2)] + as_markdown(rows) + text[place.end(2) :])
            return
    raise SystemExit(f"no page has the line <!-- table: {name} -->")


def _cells(line: str) -> tuple[str, ...]:
    return tuple(cell.strip() for cell in line.split("|")[1:-1])
