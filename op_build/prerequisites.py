"""Checks for what pip cannot install, before the long download, then lists what it must."""

import sys


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("flowinpaint needs Python 3.11 or later. Name one: `make PYTHON=python3.11`.")

    # An older Python could import neither.
    import tomllib

    from op_build.compiler import BuildError, find_compiler, ops_are_required
    from op_build.plan import ROOT

    try:
        find_compiler()
    except BuildError as error:
        if ops_are_required():
            sys.exit(str(error))
        print(f"{error} Going on with TensorFlow's slower stock ops.", file=sys.stderr)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    print("\n".join(project["build-system"]["requires"]))


if __name__ == "__main__":
    main()
