import io
import struct
import tracemalloc

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowinpaint_tf.io import read_flow, write_flow

EXTENSIONS = [".flo", ".png", ".pfm", ".npy"]
# In steps of 1/64 px, which KITTI's format holds exactly.
FLOW = np.random.default_rng(0).integers(-20000, 20000, (5, 7, 2)).astype(np.float32) / 64
FLOW[1, 2] = np.nan
KNOWN = ~np.isnan(FLOW[..., 0])


def opencv_read(path):
    if path.suffix == ".flo":
        flow = cv2.readOpticalFlow(str(path))
        return np.where(np.abs(flow) > 1e9, np.nan, flow)
    samples = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., ::-1]
    if path.suffix == ".pfm":
        return samples[..., :2]
    return np.where(samples[..., 2:] == 1, (samples[..., :2] - 32768.0) / 64, np.nan)


@pytest.mark.parametrize("extension", [".flo", ".png", ".pfm"])
def test_opencv_reads_what_we_write(tmp_path, extension):
    write_flow(path := tmp_path / f"a{extension}", FLOW)
    np.testing.assert_array_equal(opencv_read(path), FLOW)


def test_we_read_what_opencv_writes(tmp_path):
    cv2.writeOpticalFlow(str(tmp_path / "a.flo"), np.nan_to_num(FLOW, nan=1e10))
    cv2.imwrite(str(tmp_path / "a.pfm"), np.dstack([FLOW, np.zeros_like(KNOWN)])[..., ::-1])
    kitti = np.dstack([np.nan_to_num(FLOW) * 64 + 32768, KNOWN]).astype(np.uint16)
    cv2.imwrite(str(tmp_path / "a.png"), kitti[..., ::-1])
    for name in ("a.flo", "a.pfm", "a.png"):
        np.testing.assert_array_equal(read_flow(tmp_path / name), FLOW)


def test_unknown_flow_in_a_flo_file_has_middleburys_mark(tmp_path):
    write_flow(tmp_path / "a.flo", FLOW)
    assert (cv2.readOpticalFlow(str(tmp_path / "a.flo"))[1, 2] > 1e9).all()


def test_real_ground_truth_reads_as_in_opencv(data_root):
    paths = [*data_root.rglob("*.flo"), *data_root.glob("kitti*/training/flow_*/*.png")]
    assert paths
    for path in paths[::3]:
        np.testing.assert_array_equal(read_flow(path), opencv_read(path))


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_the_contents_decide_the_format_and_case_does_not_matter(tmp_path, extension):
    write_flow(path := tmp_path / f"é 1{extension.upper()}", np.asfortranarray(FLOW, np.float64))
    flow = read_flow(path.rename(tmp_path / "renamed.flo"))
    assert flow.dtype == np.float32 and flow.flags.writeable
    np.testing.assert_array_equal(flow, FLOW)


@pytest.mark.parametrize(
    ("header", "order"),
    [(b"PF\n1 2\n-1.0\n", "<"), (b"PF\n1 2\n1\n", ">"), (b"PF\r\n# c\r\n1\r\n2\r\n-1.00\r\n", "<")],
)
def test_pfm_is_bottom_row_first_in_either_byte_order(tmp_path, header, order):
    (tmp_path / "a.pfm").write_bytes(header + struct.pack(f"{order}6f", 1, 2, 0, 3, 4, 0))
    np.testing.assert_array_equal(read_flow(tmp_path / "a.pfm"), [[[3, 4]], [[1, 2]]])


def test_pfm_data_may_begin_with_a_byte_that_looks_like_white_space(tmp_path):
    value = struct.unpack("<f", b"\n\x00\x80\x3f")[0]
    write_flow(tmp_path / "a.pfm", [[[value, 2]]])
    np.testing.assert_array_equal(read_flow(tmp_path / "a.pfm"), [[[value, 2]]])


def test_half_a_vector_is_unknown(tmp_path):
    np.save(tmp_path / "a.npy", [[[1, np.inf], [np.nan, 1], [1, 2]]])
    np.testing.assert_array_equal(read_flow(tmp_path / "a.npy"), [[[np.nan] * 2] * 2 + [[1, 2]]])


def test_kitti_rounds_to_the_nearest_step_up_to_its_limits(tmp_path):
    write_flow(tmp_path / "a.png", [[[-512, 511.99], [0.012, -0.012]]])
    expected = [[[-512, 512 - 1 / 64], [1 / 64, -1 / 64]]]
    np.testing.assert_array_equal(read_flow(tmp_path / "a.png"), expected)


@pytest.mark.parametrize("value", [512, -512.02, 4000])
def test_flow_beyond_kittis_range_is_reported_and_nothing_is_written(tmp_path, value):
    with pytest.raises(ValueError, match=r"a\.png.*±512 px"):
        write_flow(tmp_path / "a.png", [[[0, value]]])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("length", [0, 3, 9, 40, -20])
def test_a_truncated_file_is_named(tmp_path, extension, length):
    write_flow(path := tmp_path / f"cut{extension}", FLOW)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match=f"cut{extension}"):
        read_flow(path)


@pytest.mark.parametrize("extension", EXTENSIONS)
@given(position=st.integers(0, 100), byte=st.integers(0, 255))
def test_a_changed_byte_gives_flow_or_a_named_error(tmp_path_factory, extension, position, byte):
    write_flow(path := tmp_path_factory.getbasetemp() / f"changed{extension}", FLOW)
    contents = bytearray(path.read_bytes())
    contents[position] = byte
    path.write_bytes(contents)
    try:
        assert read_flow(path).shape == FLOW.shape
    except ValueError as error:
        assert path.name in str(error)


def npy_header(shape):
    file = io.BytesIO()
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"HEIP" + struct.pack("<ii", 1, 1) + bytes(8), "magic number"),
        (b"PIEH" + struct.pack("<ii", 2**31 - 1, 2**31 - 1), "120 megapixels"),
        (b"PIEH" + struct.pack("<ii", -1, -1) + bytes(8), "-1x-1"),
        (b"PIEH" + struct.pack("<ii", 10_000, 10_000), "truncated"),
        (b"PIEH" + struct.pack("<ii", 1, 1) + bytes(16), "longer"),
        (b"PF\n10000 10000\n-1\n", "truncated"),
        (b"Pf\n1 1\n-1\n" + bytes(4), "disparity"),
        (npy_header((10_000, 10_000, 2)), "truncated"),
        (npy_header((2, 5, 7)) + bytes(280), "channels-first"),
        (cv2.imencode(".png", np.zeros((2, 2, 3), np.uint8))[1].tobytes(), "8-bit picture"),
        (cv2.imencode(".png", np.zeros((2, 2), np.uint16))[1].tobytes(), "disparity"),
        (cv2.imencode(".png", np.full((2, 2, 3), 999, np.uint16))[1].tobytes(), "0 or 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause_and_no_large_allocation(tmp_path, contents, cause):
    (tmp_path / "a.flo").write_bytes(contents)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            read_flow(tmp_path / "a.flo")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_an_unknown_extension_lists_the_known_ones(tmp_path):
    with pytest.raises(ValueError, match=r"\.flo, \.png, \.pfm, \.npy"):
        write_flow(tmp_path / "a.jpg", FLOW)
