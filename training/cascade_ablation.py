"""What `cascade`'s solver adds: python -m training.cascade_ablation DATA --material FOLDER

The shipped weights train on, with the solver and without it, on the same scenes. Switching it off
in weights that rely on it would overstate its worth. The same command goes on after a stop.
"""

import argparse
import dataclasses
from pathlib import Path

import keras

import flowinpaint_tf as fi
from benchmarks.models import REFERENCE, SETS, model_errors, peer_errors, table_row
from flowinpaint_tf.models import cascade
from flowinpaint_tf.models.weights import load_shipped
from flowinpaint_tf.training import run_recipe
from training import cascade_model

_BALANCED = cascade.QUALITIES["balanced"]
VARIANTS = {
    "with-solver": _BALANCED,
    "without-solver": dataclasses.replace(_BALANCED, solver_iterations=(0, 0, 0, 0)),
}
FIRST_RATE = 3e-4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="real pairs, as for benchmarks.models")
    parser.add_argument("--material", type=Path, required=True, help="from fetch_photos.py")
    parser.add_argument("--folder", type=Path, default=Path("runs/cascade"), help="the recipe's")
    parser.add_argument("--steps", type=int, default=1_000)
    options = parser.parse_args()
    phases = {p.name: p for p in cascade_model.phases(options.folder / "pool", options.material)}
    phase = dataclasses.replace(
        phases["medium"], steps=options.steps, schedule=lambda done: FIRST_RATE * (1 - done)
    )
    reference = peer_errors(options.data, SETS)[REFERENCE]
    fi.ops.keep_freed_memory()

    rows = []
    for name, config in VARIANTS.items():
        model = cascade.build(config, "float32")
        load_shipped("cascade", model.layers)
        keras.utils.set_random_seed(cascade_model.SEED)
        if run_recipe(model, [phase], options.folder / f"{name}-{phase.steps}") < phase.steps:
            return
        rows.append(table_row(name, model_errors(options.data, model, SETS), reference, SETS))
    print(f"| Trained on | {' | '.join(SETS)} |\n|{' --- |' * (len(SETS) + 1)}", *rows, sep="\n")


if __name__ == "__main__":
    main()
