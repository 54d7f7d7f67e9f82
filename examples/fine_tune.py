"""Fine-tunes the best shipped model on a folder of NAME_img1, NAME_img2 and NAME_flow files.

python examples/fine_tune.py my_pairs STEPS mine.keras
"""

import sys

import flowinpaint_tf as fi

folder, steps, output = sys.argv[1:]
pairs = fi.data.load("folder", folder, size=(128, 192), batch_size=2)
model = fi.load_model("auto", precision="float32")
fi.training.trainer(model).fit(pairs, steps_per_epoch=int(steps), shuffle=False)
model.save(output)
