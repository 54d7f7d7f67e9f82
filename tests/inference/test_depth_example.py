import re

from examples import depth_completion


def test_the_images_edges_make_the_completed_depth_better(capsys):
    depth_completion.main()
    guided, unguided = map(float, re.findall(r"([\d.]+) cm", capsys.readouterr().out))
    assert guided < 4  # The scene is from 2 to 5 m away.
    assert guided < 0.9 * unguided
