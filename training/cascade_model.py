"""Trains `cascade`: python -m training.cascade_model --material FOLDER"""

import itertools
from pathlib import Path

import keras
import numpy as np

import flowinpaint_tf as fi
from flowinpaint_tf.training import Phase, run_recipe
from flowinpaint_tf.training.recipe import WEIGHTS, recipe_options
from training.resnet_start import start_from_resnet

SEED = 14
# Name, steps of four pairs, (height, width), and the chance of blemishes. Small frames teach more
# in a second; large ones hold the large motions and the distant false matches of real use.
PHASES = (
    ("clean", 5_000, (256, 384), 0.0),
    ("small", 7_000, (256, 384), 0.08),
    ("medium", 12_000, (320, 512), 0.08),
    ("large", 5_000, (384, 640), 0.08),
    ("medium-again", 19_000, (320, 512), 0.08),
    ("large-again", 5_000, (384, 640), 0.08),
    ("medium-third", 44_000, (320, 512), 0.08),
    ("large-third", 6_000, (384, 640), 0.08),
)
# The learning rate runs straight between these steps. With batches this small, noise stalls the
# validation loss at a steady rate, so the falls are long. Each further cycle doubles the work.
RATES = {
    **{0: 2e-3, 12_000: 1e-3, 16_500: 8.875e-4, 29_000: 1e-5},
    **{29_400: 6e-4, 53_000: 1e-5},
    **{53_400: 4.5e-4, 103_000: 1e-5},
}


def phases(pool: Path, material: Path) -> list[Phase]:
    def phase(begin: int, name: str, steps: int, size: tuple[int, int], blemishes: float) -> Phase:
        return Phase(
            name,
            steps,
            lambda start: fi.data.scene_pool(
                pool, size=size, seed=SEED, material=material, start=start, blemishes=blemishes
            ),
            lambda done: float(np.interp(begin + done * steps, [*RATES], [*RATES.values()])),
            batch_size=4,
            rate_multipliers={"features/backbone": 0.3},
            averaged_steps=150,
            validation=lambda: fi.data.validation_scenes(pool, material=material, count=32).pairs,
        )

    begins = itertools.accumulate((steps for _, steps, *_ in PHASES), initial=0)
    return [phase(begin, *row) for begin, row in zip(begins, PHASES, strict=False)]


def main() -> None:
    parser = recipe_options(__doc__, "cascade")
    parser.add_argument("--material", type=Path, required=True, help="from fetch_photos.py")
    options = vars(parser.parse_args())
    table = phases(options["folder"] / "pool", options.pop("material"))
    fi.ops.keep_freed_memory()
    keras.utils.set_random_seed(SEED)
    precision = "reduced" if fi.ops.has_reduced_precision() else "float32"
    model = fi.load_model("cascade", weights=False, precision=precision)
    if not (options["weights"] or options["folder"] / WEIGHTS).exists():
        frames = np.stack([pair[0] for pair, *_ in table[0].data(0).take(24)])
        start_from_resnet(model.get_layer("features").get_layer("backbone"), frames)
    run_recipe(model, table, **options)


if __name__ == "__main__":
    main()
