"""A hook for MkDocs: μ_c gets a true subscript on the site, and stays plain in pages and help()."""

import re

VERBATIM = (
    r"<(pre|code|script|style)\b.*?</\1>"
    r'|<(span|div) class="arithmatex">.*?</\2>'
    r"|\$[^$<]*\$"
    r"|<[^>]*>"
)
SYMBOL = r"(?P<letter>\b[^\W\d_]|[α-ω])_(?P<index>[^\W_]{1,2})\b"


def on_page_content(html, **_):
    def lowered(match):
        return f"{match['letter']}<sub>{match['index']}</sub>" if match["letter"] else match[0]

    return re.sub(f"{VERBATIM}|{SYMBOL}", lowered, html, flags=re.DOTALL)
