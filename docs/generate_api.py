"""Writes api.md from the public docstrings: python -m docs.generate_api [--check]"""

import argparse
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import flowinpaint_tf as fi

PAGE = Path(__file__).with_name("api.md")
_HEADER = "# API reference\n\n`make format` generates this page from the docstrings."
_LISTS = ("Args:", "Attributes:", "Raises:")


def page() -> str:
    modules = {"fi": fi} | {
        f"fi.{name}": value for name, value in _public(fi) if isinstance(value, ModuleType)
    }
    links = " · ".join(f"[`{name}`](#{name.replace('.', '')})" for name in modules)
    blocks, described = [_HEADER, links], set()
    for prefix, module in modules.items():
        blocks += [f"## `{prefix}`", _markdown(prefix, module)]
        for name, value in _public(module):
            if not isinstance(value, ModuleType) and value not in described:
                described.add(value)
                blocks += [f"### `{prefix}.{name}`", f"```\n{_signature(name, value)}\n```"]
                blocks.append(_markdown(f"{prefix}.{name}", value))
    return "\n\n".join(blocks) + "\n"


def _public(module: ModuleType) -> Iterator[tuple[str, Any]]:
    return ((name, getattr(module, name)) for name in module.__all__)


def _signature(name: str, value: Any) -> str:
    # Keras gives its classes a __new__ that takes anything.
    own_init = inspect.isclass(value) and inspect.isfunction(value.__init__)
    if inspect.isclass(value) and issubclass(value, Exception) and not own_init:
        return f"class {name}({value.__base__.__name__})"
    parameters = list(inspect.signature(value.__init__ if own_init else value).parameters.values())
    plain = [
        parameter.replace(annotation=inspect.Parameter.empty) for parameter in parameters[own_init:]
    ]
    return textwrap.fill(f"{name}{inspect.Signature(plain)}", 100, subsequent_indent="    ")


def _markdown(name: str, value: Any) -> str:
    if not value.__doc__ or value.__doc__.startswith(f"{name.rpartition('.')[2]}("):
        raise SystemExit(f"{name} is public and has no docstring")
    return "\n\n".join(map(_paragraph, inspect.cleandoc(value.__doc__).split("\n\n")))


def _paragraph(text: str) -> str:
    title, _, body = text.partition("\n")
    body = textwrap.dedent(body)
    if title in _LISTS:
        items = re.sub(r"\n\s+", " ", body).splitlines()
        return "\n".join(re.sub(r"^([^:]+):", r"- `\1`:", item) for item in items)
    if title == "Returns:":
        return f"Returns: {body}"
    if title == "Example:" or title.startswith((">>>", "    ")):
        code = body if title == "Example:" else textwrap.dedent(text)
        return "```\n" + re.sub(r"^(>>>|\.\.\.) ", "", code, flags=re.MULTILINE) + "\n```"
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the page is out of date")
    if not parser.parse_args().check:
        PAGE.write_text(page(), "utf-8")
    elif not PAGE.exists() or PAGE.read_text("utf-8") != page():
        sys.exit("docs/api.md does not match the docstrings: run `make format`")


if __name__ == "__main__":
    main()
