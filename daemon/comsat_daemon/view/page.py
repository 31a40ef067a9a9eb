"""Joins the files in `static/` into one HTML document that may load nothing else."""

import re
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from string import Template
from typing import NamedTuple

import msgspec

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w.-]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:const|class|(?:async )?function\*?) (\w+))", re.MULTILINE)


class Page(NamedTuple):
    """An HTML document, and the Content-Security-Policy to serve it with."""

    html: str
    policy: str


def build_page(entry: str, data: object = None) -> Page:
    """The page that runs the module `entry`. With `data` to show it needs no server."""
    modules: dict[str, str] = {}
    _link(entry, modules)
    script = "const modules = {};\n" + "".join(modules.values())
    style = _read("theme.css") + _read("page.css") + _read("console.css")
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        f"connect-src '{'self' if data is None else 'none'}'; img-src data:; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    # Without a "<", no id can close the script element that holds the data.
    json = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    html = Template(_read("page.html"))
    return Page(html.substitute(policy=policy, style=style, script=script, data=json), policy)


def _link(name: str, modules: dict[str, str]) -> None:
    """Add a module after those that it imports, each in a scope of its own.

    A file opened from disk may not import others. Only named imports and exported declarations
    are understood.
    """
    if name in modules:
        return
    source = _read(name)
    for _, imported in _IMPORT.findall(source):
        _link(imported, modules)
    exported = ", ".join(match[2] for match in _EXPORT.finditer(source))
    body = _EXPORT.sub(r"\1", _IMPORT.sub(r'const \1 = modules["\2"];', source))
    modules[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exported} }};\n}})();\n'


def _read(name: str) -> str:
    return (files("comsat_daemon.view") / "static" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"
