"""Files and folders that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_file(path: StrPath) -> Iterator[Path]:
    """Yields a hidden path to write to, which replaces `path` if the block succeeds.

    The hidden path keeps the extension, for writers that choose a format by it.
    """
    target = _target(path)
    if target.exists() and not target.is_file():
        raise FileExistsError(f"{path}: expected a file to replace, found a folder or a device")
    draft = _hidden_sibling(target, Path(path).suffix)
    try:
        with failures_named(path, draft):
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: StrPath) -> Iterator[Path]:
    """Yields an empty hidden folder, which replaces `path` if the block succeeds.

    Everything in an existing folder is lost, so the caller must know that it may go.
    """
    target = _target(path)
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"{path}: expected a folder to replace, found a file")
    if Path.cwd().is_relative_to(target):
        raise ValueError(f"{path}: cannot replace the working folder; name a folder inside it")
    draft, previous = _hidden_sibling(target), _hidden_sibling(target)
    try:
        with failures_named(path, draft):
            draft.mkdir()
            yield draft
        # A rename cannot replace a folder that has contents, so the old one steps aside first.
        if target.exists():
            target.rename(previous)
        draft.rename(target)
    finally:
        if previous.exists() and not target.exists():
            previous.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(previous, ignore_errors=True)


@contextmanager
def failures_named(path: StrPath, draft: Path | None = None) -> Iterator[None]:
    """Names `path` in an error of writing, which has no name, or else that of the hidden draft."""
    try:
        yield
    except OSError as error:
        name = str(error.filename or "")
        if draft is not None and draft.name in name:
            name = os.fspath(path) + name.partition(draft.name)[2]
        elif name or (error.errno is None and type(error) is not OSError):
            raise  # It is about another file.
        if error.errno is None:
            raise OSError(f"{path}: could not be written ({error})") from error
        raise OSError(error.errno, error.strerror, name or os.fspath(path)) from error


def _target(path: StrPath) -> Path:
    """Follows links, so that a link keeps pointing at the new contents."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path}: the folder {Path(path).parent} does not exist")
    return target


def _hidden_sibling(target: Path, suffix: str = "") -> Path:
    return target.with_name(f".partial-{secrets.token_hex(6)}{suffix}")
