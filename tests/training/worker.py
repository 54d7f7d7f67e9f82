"""`flowinpaint ARGUMENTS`, recording the pairs that it reads and the weights that it ends with.

python -m tests.training.worker RECORD.npz ARGUMENTS
"""

import sys
from unittest import mock

import numpy as np

from flowinpaint_cli.main import main
from flowinpaint_tf.training import command, sources

if __name__ == "__main__":
    with (
        mock.patch.object(command, "train", wraps=command.train) as train,
        mock.patch.object(sources, "read_examples", wraps=sources.read_examples) as read,
    ):
        try:
            main(sys.argv[2:])
        except SystemExit as stop:
            if stop.code:
                raise
    weights = np.concatenate([w.ravel() for w in train.call_args.kwargs["save"].get_weights()])
    examples = sources.read_examples(*read.call_args.args, **read.call_args.kwargs)
    np.savez(sys.argv[1], weights=weights, numbers=[number for number, _ in examples.take(3)])
