"""What MkDocs does to each page, so that a link which works only in the repository is plain text on the site."""

import re
from pathlib import Path

_LINK = re.compile(r"(?<!!)\[([^\[\]]+)\]\(([^)#:\s]+)(?:#[^)]*)?\)")


def on_page_markdown(markdown, page, config, files):
    """Unlink each folder, and each file that is not on the site. A link to nothing stays, so that the build fails."""
    on_the_site = {
        Path(file.abs_src_path).resolve() for file in files if file.abs_src_path and file.inclusion.is_included()
    }

    def unlinked(link):
        target = (Path(page.file.abs_src_path).parent / link[2]).resolve()
        if target.exists() and target not in on_the_site:
            return link[1]
        return link[0]

    return _LINK.sub(unlinked, markdown)
