"""MkDocs hooks that make the site from pages written to be read in the repository.

MkDocs knows only the files under docs/, so it could neither follow a link out of that folder nor check the
README's links into it. Here every file is named by its path in the repository instead. Links then mean on the
site what they mean in the repository, and MkDocs checks them all.
"""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

# The files outside docs/ that a page may link to. They are copied to the folder `repository` of the site.
OUTSIDE_DOCS = ("README.md", "results/README.md", "results/figures/*", "configs/*")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    docs = Path(config.docs_dir)

    def in_repository(path: Path, address: str) -> File:
        name = path.relative_to(docs.parent).as_posix()
        return File(name, str(docs.parent), config.site_dir, config.use_directory_urls, dest_uri=address)

    found = [
        in_repository(docs / file.src_uri, file.dest_uri) if file.src_dir == config.docs_dir else file
        for file in files
    ]
    for pattern in OUTSIDE_DOCS:
        for path in sorted(filter(Path.is_file, docs.parent.glob(pattern))):
            address = path.relative_to(docs.parent).as_posix().replace("README.md", "index.html")
            found.append(in_repository(path, f"repository/{address}"))
    return Files(found)


def on_post_build(config: MkDocsConfig) -> None:
    """A page opened from disk may not fetch the search index, so the theme looks for it as a script."""
    index = Path(config.site_dir, "search", "search_index.json")
    index.with_suffix(".js").write_text(f"var __index = {index.read_text('utf-8')}", "utf-8")
