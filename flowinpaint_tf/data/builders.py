"""tensorflow-datasets builders. Importing this module registers them.

    builder = fi.data.builders.Sintel(root="MPI-Sintel-complete.zip", config="final")
    builder.download_and_prepare()
    batches = fi.data.from_examples(builder.as_dataset(split="train"), size=(256, 256))

They never use the network: some of the data sets ask for registration, so you supply the files.
"""

import abc
import dataclasses
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from flowinpaint_tf.extras import import_extra
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.layouts import Listing, Pair
from flowinpaint_tf.io.splits import find_split_file

from .archives import fingerprint
from .catalogue import find_splits, locate, read_pair

if TYPE_CHECKING:
    import tensorflow_datasets as tfds
else:
    tfds = import_extra("tensorflow_datasets", "datasets")

__all__ = [
    "FlowFolder",
    "FlyingChairs",
    "FlyingThings3D",
    "Hd1k",
    "Kitti2012",
    "Kitti2015",
    "Middlebury",
    "Sintel",
]


class _LocalInfo(tfds.core.DatasetInfo):
    def initialize_from_bucket(self) -> None:
        """Google's bucket does not hold these data sets, and asking it stalls when offline."""


class _FlowBuilder(tfds.core.GeneratorBasedBuilder):
    """Splits "train" and "validation" of `first`, `second`, `flow`, `name` and `sequence`.

    Args:
        root: The unpacked folder, a .zip, or a folder that holds the official archives.
        config: One of `layouts`; by default the first.
    """

    VERSION = tfds.core.Version("1.0.0")

    @property
    @abc.abstractmethod
    def layouts(self) -> dict[str, str]:
        """From a config's name to the layout that it reads. Being abstract keeps this unlisted."""

    def __init__(self, *, root: StrPath, config: str | None = None, **options: Any) -> None:
        config = config or next(iter(self.layouts))
        if config not in self.layouts:
            raise ValueError(f"config: expected {' or '.join(self.layouts)}, received {config!r}")
        self._arguments = {"root": root, "config": config, **options}
        self._root, self._layout = Path(root), self.layouts[config]
        found = locate(self._layout, self._root)
        pairs: list[Pair] = []
        if isinstance(found, Listing):
            pairs = found.pairs
            found = [path for p in pairs for path in (p.first, p.second, p.flow) if path]
        if split_file := find_split_file(self._layout, self._root, pairs):
            found.append(split_file)
        # Named after the files, or other files would silently get the records built earlier.
        name = f"{config}_{fingerprint(found)}"
        super().__init__(config=tfds.core.BuilderConfig(name=name), **options)

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        _FlowBuilder.__init__(self, **arguments)

    def download_and_prepare(self, *, download_config: Any = None, **options: Any) -> None:
        offline = dataclasses.replace(
            download_config or tfds.download.DownloadConfig(), try_download_gcs=False
        )
        Path(self.data_dir_root).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.data_dir_root, prefix=".unpacked-") as scratch:
            self._scratch = Path(scratch)
            super().download_and_prepare(download_config=offline, **options)

    def _info(self) -> tfds.core.DatasetInfo:
        features = {
            "first": tfds.features.Image(shape=(None, None, 3)),
            "second": tfds.features.Image(shape=(None, None, 3)),
            "flow": tfds.features.Tensor(
                shape=(None, None, 2),
                dtype=np.float32,
                encoding="zlib",
                doc="(dx, dy) in pixels, NaN where unknown",
            ),
            "name": tfds.features.Text(),
            "sequence": tfds.features.Text(),
        }
        return _LocalInfo(
            builder=self,
            description=self.__doc__,
            features=tfds.features.FeaturesDict(features),
            supervised_keys=(("first", "second"), "flow"),
        )

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        splits = find_splits(self._layout, self._root, self._scratch)
        return {
            name: self._generate_examples(splits[name])
            for name in ("train", "validation")
            if splits[name]
        }

    def _generate_examples(self, pairs: Sequence[Pair]) -> Iterator[tuple[int, dict[str, Any]]]:
        for key, pair in enumerate(pairs):
            *frames, flow = read_pair(pair)
            first, second = (np.rint(frame).astype(np.uint8) for frame in frames)
            name, sequence = (t.encode(errors="replace") for t in (pair.name, pair.sequence))
            yield (
                key,
                {
                    "first": first,
                    "second": second,
                    "flow": flow,
                    "name": name,
                    "sequence": sequence,
                },
            )


class Sintel(_FlowBuilder):
    """MPI Sintel (Butler, Wulff, Stanley and Black, 2012): the final or the clean pass."""

    layouts: ClassVar = {"final": "sintel-final", "clean": "sintel-clean"}


class Kitti2012(_FlowBuilder):
    """KITTI 2012 (Geiger, Lenz and Urtasun), with sparse truth. For non-commercial use."""

    layouts: ClassVar = {"default": "kitti2012"}


class Kitti2015(_FlowBuilder):
    """KITTI 2015 (Menze and Geiger), with sparse truth. For non-commercial use."""

    layouts: ClassVar = {"default": "kitti2015"}


class FlyingChairs(_FlowBuilder):
    """FlyingChairs (Dosovitskiy and others, 2015). For research only."""

    layouts: ClassVar = {"default": "chairs"}


class FlyingThings3D(_FlowBuilder):
    """FlyingThings3D (Mayer and others, 2016): the final or the clean pass. For research only."""

    layouts: ClassVar = {"final": "things-final", "clean": "things-clean"}


class Hd1k(_FlowBuilder):
    """HD1K (Kondermann and others, 2016): driving scenes with sparse truth."""

    layouts: ClassVar = {"default": "hd1k"}


class Middlebury(_FlowBuilder):
    """Middlebury (Baker, Scharstein, Lewis, Roth, Black and Szeliski, 2011): pairs with truth."""

    layouts: ClassVar = {"default": "middlebury"}


class FlowFolder(_FlowBuilder):
    """Your own pairs: [SEQUENCE/]NAME_img1.*, NAME_img2.* and NAME_flow.*."""

    layouts: ClassVar = {"default": "folder"}
