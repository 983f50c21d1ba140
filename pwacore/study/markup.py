"""HTML as a tree, in which text cannot become markup."""

import base64
from collections.abc import Iterable
from xml.etree.ElementTree import Element, tostring

Content = Element | str


def tag(name: str, *children: Content, kind: str = "", **attributes: str) -> Element:
    """An element. `kind` is its class."""
    element = Element(name, attributes | ({"class": kind} if kind else {}))
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def figure(image: bytes, caption: str) -> Element:
    """An embedded PNG or SVG."""
    kind = "png" if image.startswith(b"\x89PNG") else "svg+xml"
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    picture = tag("img", src=source, alt=caption, kind="samples" * (kind == "png"))
    return tag("figure", picture, tag("figcaption", caption))


def table(head: Iterable[Element], body: Iterable[Element], kind: str = "") -> Element:
    """Rows in a box that scrolls sideways."""
    return tag("div", tag("table", tag("thead", *head), tag("tbody", *body), kind=kind), kind="box")


def row(cells: Iterable[Content], name: str = "td") -> Element:
    return tag("tr", *(tag(name, cell) for cell in cells))


def document(title: str, style: str, *body: Element) -> bytes:
    """A page that may load nothing and run nothing."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": policy}),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", style),
    )
    page = tostring(tag("html", head, tag("body", *body), lang="en"), "unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n".encode(errors="backslashreplace")
