import keras
import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.training import Muon


def first_updates(shapes, multiplier=1.0):
    variables = [keras.Variable(np.zeros(shape, "f4")) for shape in shapes]
    optimizer = Muon(1.0)
    optimizer.multiply_rate(variables[:1], multiplier)
    # Columns of very different sizes.
    gradients = [tf.random.stateless_normal(s, [0, 0]) * np.geomspace(1, 9, s[-1]) for s in shapes]
    optimizer.apply(gradients, variables)
    return [variable.numpy() for variable in variables], gradients


@pytest.mark.parametrize("shape", [(3, 3, 8, 16), (1, 1, 8, 64), (40, 10)])
def test_a_kernel_moves_along_the_polar_factor_of_its_gradient(shape):
    (update,), (gradient,) = first_updates([shape])
    left, _, right = np.linalg.svd(np.reshape(gradient, (-1, shape[-1])), full_matrices=False)
    assert np.corrcoef(update.ravel(), (left @ right).ravel())[0, 1] < -0.97
    assert np.sqrt(np.mean(update**2)) == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("shape", [(3, 3, 8, 16), (16,)])
def test_a_multiplier_scales_only_its_own_variables(shape):
    (slow, normal), _ = first_updates([shape, shape], multiplier=0.1)
    assert np.any(normal)
    np.testing.assert_allclose(slow, 0.1 * normal, atol=1e-6)
