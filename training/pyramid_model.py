"""Trains `pyramid`: python -m training.pyramid_model --material FOLDER"""

from pathlib import Path

import flowinpaint_tf as fi
from flowinpaint_tf.models.contract import Contract
from flowinpaint_tf.training import Phase, run_recipe, trapezoid
from flowinpaint_tf.training.recipe import recipe_options


def quarter_size(contract: Contract) -> Contract:
    coarse = [prediction for prediction in contract.predictions if prediction.stride == 4]
    return contract._replace(predictions=coarse, outputs={})


def phases(pool: Path, material: Path | None) -> list[Phase]:
    def phase(name, steps, size, schedule, **options) -> Phase:
        return Phase(
            name,
            steps,
            lambda start: fi.data.scene_pool(pool, size=size, material=material, start=start),
            schedule,
            validation=lambda: fi.data.validation_scenes(pool, material=material, count=32).pairs,
            **options,
        )

    coarse = {"batch_size": 2, "parts": quarter_size}
    return [
        phase("coarse", 4000, (160, 192), trapezoid(4e-3, decay=0.1), auxiliary_weight=1, **coarse),
        phase("whole", 2000, (176, 272), trapezoid(3e-3, decay=0.3), auxiliary_weight=0.5),
        phase("long", 15000, (176, 272), trapezoid(2e-3, decay=0.8), auxiliary_weight=0.05),
    ]


def main() -> None:
    parser = recipe_options(__doc__, "pyramid")
    parser.add_argument("--material", type=Path, help="the folder that fetch_photos.py made")
    options = vars(parser.parse_args())
    table = phases(options["folder"] / "pool", options.pop("material"))
    run_recipe(fi.load_model("pyramid", weights=False), table, **options)


if __name__ == "__main__":
    main()
