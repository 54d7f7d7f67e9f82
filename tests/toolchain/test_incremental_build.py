import ctypes
import os

import pytest

from op_build.compiler import Build, BuildError, find_compiler
from op_build.plan import Unit


@pytest.fixture
def source(tmp_path):
    (tmp_path / "an answer.h").write_text("#define ANSWER 1\n")
    path = tmp_path / "answer.cc"
    path.write_text('#include "an answer.h"\nextern "C" int answer() { return ANSWER; }\n')
    # A file from the very clock tick in which a compiler starts is rightly compiled again.
    for file in tmp_path.iterdir():
        os.utime(file, (0, 0))
    return path


def compiles(source, capsys, *flags, **options):
    """Builds answer.so, and says whether that ran the compiler."""
    build = Build(source.parent / "objects", find_compiler(), **options)
    objects = build.compile([Unit(source, ("-fPIC", "-Wall", *flags))])
    build.link(objects, ["-shared"], source.with_suffix(".so"))
    return "compiling" in capsys.readouterr().out


def test_only_a_change_of_content_flags_or_tensorflow_recompiles(source, capsys):
    assert compiles(source, capsys)
    source.touch()
    assert not compiles(source, capsys)
    assert not compiles(source, capsys, f"-isystem{source.parent / 'elsewhere'}")
    source.with_name("an answer.h").write_text("#define ANSWER 2\n")
    assert compiles(source, capsys)
    assert compiles(source, capsys, "-O1")
    assert compiles(source, capsys, "-O1", system_version="next")


def test_an_object_that_warned_does_not_pass_a_strict_build(source, capsys):
    source.write_text("static int unused() { return 0; }\n")
    assert compiles(source, capsys)
    with pytest.raises(BuildError, match="unused"):
        compiles(source, capsys, warnings_are_errors=True)


def test_a_loaded_library_survives_its_rebuild(source, capsys):
    compiles(source, capsys)
    loaded = ctypes.CDLL(str(source.with_suffix(".so")))
    source.with_name("an answer.h").write_text("#define ANSWER 2\n")
    compiles(source, capsys)
    assert loaded.answer() == 1
