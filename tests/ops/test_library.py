import json

import pytest
import tensorflow as tf

from flowinpaint_tf.ops.library import load_library


def built_against(version, folder):
    (folder / "ops.so").write_bytes(b"not a library")
    (folder / "ops.json").write_text(json.dumps({"tensorflow": version}))
    return folder / "ops.so"


def test_a_missing_library_says_how_to_build_it(tmp_path):
    with pytest.raises(ImportError, match=r"not built.*ops\.so.*pip install"):
        load_library(tmp_path / "ops.so")


def test_another_tensorflow_names_both_versions_and_the_one_to_install(tmp_path):
    with pytest.raises(ImportError, match=r"2\.3\.1.*'tensorflow==2\.3\.\*'") as caught:
        load_library(built_against("2.3.1", tmp_path))
    assert tf.__version__ in str(caught.value)


def test_a_damaged_library_says_how_to_rebuild_it(tmp_path):
    another_patch = ".".join([*tf.__version__.split(".")[:2], "99"])
    with pytest.raises(ImportError, match=r"damaged.*pip install"):
        load_library(built_against(another_patch, tmp_path))
