"""A hook for MkDocs: `math` blocks become MathML, which needs no script and no network."""

import re

from latex2mathml.converter import convert

BLOCK = re.compile(r"^```math\n(.*?)^```", re.DOTALL | re.MULTILINE)


def on_page_markdown(markdown, **_):
    return BLOCK.sub(lambda block: f"<div>{convert(block[1], display='block')}</div>", markdown)
