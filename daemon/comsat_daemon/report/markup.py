"""HTML and SVG as trees of elements, so that no text can be taken for markup."""

from xml.etree.ElementTree import Element

from comsat_daemon.runtime.terminal import printable


def tag(name: str, /, *content: Element | str, **attributes: str | float) -> Element:
    """An element with a text, children or both. `name.a.b` has the classes `a` and `b`."""
    name, *classes = name.split(".")
    element = Element(name, {"class": " ".join(classes)} if classes else {})
    for key, value in attributes.items():
        element.set(key.replace("_", "-"), value if isinstance(value, str) else f"{value:.1f}")
    element.text = printable("".join(part for part in content if isinstance(part, str)))
    element.extend(part for part in content if not isinstance(part, str))
    return element
