"""The memory of the paper's second-stage step: a whole 1024×436 pair, d = 96, the full schedule.

python -m benchmarks.training_memory [--regularizer tgv] [--precision reduced]
"""

import argparse

import flowinpaint_tf as fi
from benchmarks.peak_memory import peak_megabytes, resident_megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regularizer", default="tv")
    parser.add_argument("--precision", default="float32")
    imported = resident_megabytes()
    model = fi.build_model(**vars(parser.parse_args()))
    model.compile("adam", fi.losses.FlowHuber())
    pairs = fi.data.synthetic(size=(436, 1024)).batch(1)
    model.train_on_batch(*pairs.take(1).get_single_element())
    print(f"{peak_megabytes() - imported:.0f} MB above the imported libraries (goal: at most 4000)")


if __name__ == "__main__":
    main()
