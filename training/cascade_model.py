"""Trains `cascade`: python -m training.cascade_model --material FOLDER"""

from pathlib import Path

import keras
import numpy as np

import flowinpaint_tf as fi
from flowinpaint_tf.training import Phase, run_recipe
from flowinpaint_tf.training.recipe import WEIGHTS, recipe_options
from training.resnet_start import start_from_resnet

SEED = 14
# Name, steps of four pairs, (height, width), the learning rate at the start and at the end, and the
# chance of blemishes. Small frames teach more in a second; large ones hold the large motions and
# the distant false matches that the model will meet.
PHASES = (
    ("clean", 5_000, (256, 384), 2e-3, 19e-3 / 12, 0.0),
    ("small", 7_000, (256, 384), 19e-3 / 12, 1e-3, 0.08),
    ("medium", 12_000, (320, 512), 1e-3, 7e-4, 0.08),
    ("large", 5_000, (384, 640), 7e-4, 1e-5, 0.08),
)


def phases(pool: Path, material: Path) -> list[Phase]:
    def phase(
        name: str, steps: int, size: tuple[int, int], first: float, last: float, blemishes: float
    ) -> Phase:
        return Phase(
            name,
            steps,
            lambda start: fi.data.scene_pool(
                pool, size=size, seed=SEED, material=material, start=start, blemishes=blemishes
            ),
            lambda done: first + done * (last - first),
            batch_size=4,
            rate_multipliers={"features/backbone": 0.3},
            averaged_steps=150,
            validation=lambda: fi.data.validation_scenes(pool, material=material, count=32).pairs,
        )

    return [phase(*row) for row in PHASES]


def main() -> None:
    parser = recipe_options(__doc__, "cascade")
    parser.add_argument("--material", type=Path, required=True, help="from fetch_photos.py")
    options = vars(parser.parse_args())
    table = phases(options["folder"] / "pool", options.pop("material"))
    fi.ops.keep_freed_memory()
    keras.utils.set_random_seed(SEED)
    model = fi.load_model("cascade", weights=False, precision="float32")
    if not (options["weights"] or options["folder"] / WEIGHTS).exists():
        frames = np.stack([pair[0] for pair, *_ in table[0].data(0).take(24)])
        start_from_resnet(model.get_layer("features").get_layer("backbone"), frames)
    run_recipe(model, table, **options)


if __name__ == "__main__":
    main()
