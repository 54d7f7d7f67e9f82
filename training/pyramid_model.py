"""Trains `pyramid`: python -m training.pyramid_model --photos FOLDER"""

from functools import partial
from pathlib import Path

import flowinpaint_tf as fi
from flowinpaint_tf.models.contract import Contract
from flowinpaint_tf.training import Phase, run_recipe, trapezoid
from flowinpaint_tf.training.recipe import recipe_options
from training.scenes import Mixture, Scenes

SEED, VALIDATION_SEED = 10, 999
AUGMENTED = {"veiled": 0.22, "shading": 12, "shaken": 0.14}
CROPS = Scenes((272, 448), (2, 128), crop=(176, 272), crops=5, **AUGMENTED)
FAST = Scenes((272, 448), (10, 160), opaque=0.4, crop=(176, 272), crops=5, **AUGMENTED)
# Whole scenes have more boundaries than crops, and slow ones teach precision.
SLOW = Scenes((176, 272), (0.8, 20), crop=(176, 272), crops=2)


def quarter_size(contract: Contract) -> Contract:
    coarse = [prediction for prediction in contract.predictions if prediction.stride == 4]
    return contract._replace(predictions=coarse, outputs={})


def phases(photos: Path | None) -> list[Phase]:
    def phase(name, steps, scenes, rate, decay, auxiliary_weight, **options) -> Phase:
        return Phase(
            name,
            steps,
            partial(scenes.pairs, photos, SEED),
            trapezoid(rate, decay=decay),
            auxiliary_weight=auxiliary_weight,
            validation=lambda: scenes.unshuffled().pairs(photos, VALIDATION_SEED).take(32).cache(),
            **options,
        )

    small = Scenes((160, 192), (3, 96))
    return [
        phase("coarse", 4131, small, 4e-3, 0.1, 1.0, batch_size=2, parts=quarter_size),
        phase("whole", 1819, Scenes((160, 224), (1, 96), 0.25), 3e-3, 0.5, 0.5),
        phase("large", 408, Scenes((256, 384), (4, 180), 0.25), 1.2e-3, 0.9, 0.1),
        phase("crops", 5497, CROPS, 2e-3, 0.7, 0.1),
        phase("mixed", 9000, Mixture((FAST, SLOW)), 1.4e-3, 0.85, 0.03),
    ]


def main() -> None:
    parser = recipe_options(__doc__, "pyramid")
    parser.add_argument("--photos", type=Path, help="the folder that fetch_photos.py made")
    options = vars(parser.parse_args())
    table = phases(options.pop("photos"))
    run_recipe(fi.load_model("pyramid", weights=False), table, **options)


if __name__ == "__main__":
    main()
