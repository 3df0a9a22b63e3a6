"""The manual as HTML, for the Help buttons. It needs only the standard library, and knows the Markdown of docs/."""

from __future__ import annotations

import re
import shutil
import textwrap
from html import escape
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_STYLE = """
body { font: 16px/1.55 sans-serif; color: #222; background: #fff; max-width: 900px; margin: 1.5em auto; padding: 0 1em }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc } img { max-width: 100% } nav a { margin-right: 1.2em }
table { border-collapse: collapse } td, th { padding: 4px 10px; text-align: left; vertical-align: top }
tr { border-bottom: 1px solid #ddd } pre { background: #f4f4f4; padding: 10px; overflow-x: auto }
"""
_NAVIGATION = {"README": "Contents", "docs/tutorial": "Tutorial", "docs/algorithms": "All parameters"}
_ITEM = r"(?:[-*]|\d+\.) "
#: Each kind of block, in the order in which they are tried at the start of a line.
_BLOCK = re.compile(
    r"^```[^\n]*\n(?P<fenced>(?s:.*?))^```$"
    r"|^(?P<heading>#+ .*)"
    r"|^(?P<table>(?:\|.*\n?)+)"
    rf"|^(?P<items>(?:{_ITEM}.*\n?(?:\n? +\S.*\n?)*)+)"
    r"|^(?P<indented>(?:\n*    .*\n?)+)"
    r"|^(?P<paragraph>\S.*(?:\n(?!```|#+ |\||- |1\. ).*\S.*)*)",
    re.MULTILINE,
)
_SPAN = re.compile(
    r"`(?P<code>[^`]+)`"
    r"|\\(?P<literal>[*_|`\[\]<>])"
    r"|(?P<picture>!?)\[(?P<words>[^\]]*)\]\((?P<target>[^)\s]*)\)"
    r"|(?<![\w*])\*\*(?P<strong>\S.*?\*?)\*\*"
    r"|(?<![\w*])\*(?P<em>[^\s*](?:[^*]*[^\s*])?)\*(?!\w)",
    re.DOTALL,
)


def _span(found: re.Match[str]) -> str:
    if found["target"] is not None:
        target = found["target"] if "://" in found["target"] else re.sub(r"\.md(?=#|$)", ".html", found["target"])
        if found["picture"]:
            return f'<img alt="{escape(found["words"])}" src="{escape(target)}">'
        return f'<a href="{escape(target)}">{_inline(found["words"])}</a>'
    if found["code"]:
        return f"<code>{escape(found['code'])}</code>"
    tag = str(found.lastgroup)
    return escape(found[tag]) if tag == "literal" else f"<{tag}>{_inline(found[tag])}</{tag}>"


def _inline(text: str) -> str:
    parts, done = [], 0
    for found in _SPAN.finditer(text):
        parts += [escape(text[done : found.start()]), _span(found)]
        done = found.end()
    return "".join(parts) + escape(text[done:])


def _table(text: str) -> str:
    def row(line: str, tag: str) -> str:
        cells = re.split(r"(?<!\\)\|", line.strip())[1:-1]
        return "<tr>" + "".join(f"<{tag}>{_inline(cell.strip())}</{tag}>" for cell in cells) + "</tr>"

    header, *lines = text.splitlines()
    return "<table>" + "\n".join([row(header, "th"), *(row(line, "td") for line in lines[1:])]) + "</table>"


def _items(text: str) -> str:
    items = []
    for item in re.split(rf"^{_ITEM}", text, flags=re.MULTILINE)[1:]:
        first, _, rest = item.partition("\n")
        items.append("<li>" + re.sub("^<p>(.*?)</p>", r"\1", to_html(f"{first}\n{textwrap.dedent(rest)}"), flags=re.S))
    number = re.match(r"\d+", text)
    return f'<ol start="{number[0]}">{"".join(items)}</ol>' if number else f"<ul>{''.join(items)}</ul>"


def _block(kind: str | None, text: str) -> str:
    if kind == "heading":
        marks, words = text.split(" ", 1)
        anchor = re.sub(r"[^\w -]", "", words).lower().replace(" ", "-")
        return f'<h{len(marks)} id="{anchor}">{_inline(words)}</h{len(marks)}>'
    if kind in ("fenced", "indented"):
        return "<pre>" + escape(textwrap.dedent(text).strip("\n")) + "</pre>"
    return _table(text) if kind == "table" else _items(text) if kind == "items" else f"<p>{_inline(text)}</p>"


def to_html(markdown: str) -> str:
    """Headings, paragraphs, lists, tables, code, links, pictures and emphasis."""
    return "\n".join(_block(found.lastgroup, found[str(found.lastgroup)]) for found in _BLOCK.finditer(markdown))


def pages() -> dict[str, str]:
    """Each page by its path from the plugin's folder, where its links and pictures work."""
    made = {}
    for source in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        text, path = source.read_text("utf-8"), source.relative_to(ROOT).with_suffix(".html")
        up = "../" * (len(path.parts) - 1)
        links = "".join(f'<a href="{up}{page}.html">{words}</a>' for page, words in _NAVIGATION.items())
        title = escape(text.partition("\n")[0].lstrip("# "))
        head = f'<head><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style></head>'
        body = f"<body><nav>{links}</nav>\n{to_html(text)}\n</body>"
        made[path.as_posix()] = f'<!DOCTYPE html>\n<html lang="en">{head}{body}</html>\n'
    return made


def write_manual(folder: Path) -> None:
    """For a clone, which has only the Markdown."""
    shutil.copytree(ROOT / "docs", folder / "docs", copy_function=shutil.copyfile, dirs_exist_ok=True)
    for name, page in pages().items():
        (folder / name).write_text(page, "utf-8")
