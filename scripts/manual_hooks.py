"""MkDocs hooks. The manual links to files outside `docs/`, so the site gets a page for each."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
OUTSIDE_LINK = re.compile(r"\]\(\.\./([^)#]+)")
LANGUAGES = {".py": "python", ".toml": "toml", ".xml": "xml", ".ipynb": "json"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = files.documentation_pages()
    for name in {name for page in pages for name in OUTSIDE_LINK.findall(page.content_string)}:
        files.append(File.generated(config, page_of(name), content=listing(name)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri.startswith("source/"):
        return markdown
    return OUTSIDE_LINK.sub(lambda link: f"]({page_of(link[1])}", markdown)


def page_of(name: str) -> str:
    return f"source/{posixpath.normpath(name).replace('/', '-')}.md"


def listing(name: str) -> str:
    """A file's text, or that of every task in a folder."""
    path = ROOT / name
    if path.suffix == ".md":
        return re.sub(r"\]\((\.\./)?docs/", "](../", path.read_text("utf-8"))
    parts = [f"# {name}"]
    for file in sorted(path.rglob("*.toml")) if path.is_dir() else [path]:
        parts += [f"## {file.relative_to(path).as_posix()}"] if path.is_dir() else []
        parts.append(f"```{LANGUAGES[file.suffix]}\n{file.read_text('utf-8')}```")
    return "\n\n".join(parts)
