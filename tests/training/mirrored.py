"""Trains the regression on two CPU devices, which only a new process can set up.

python -m tests.training.mirrored FOLDER
"""

import sys

import tensorflow as tf

from flowinpaint_tf.training import train
from tests.training.regression import SCHEDULE, batches, compiled_model

if __name__ == "__main__":
    (cpu,) = tf.config.list_physical_devices("CPU")
    tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
    with tf.distribute.MirroredStrategy(["CPU:0", "CPU:1"]).scope():
        model = compiled_model()
    validation = batches(1000).take(2).rebatch(7)
    train(model, batches, sys.argv[1], steps=10, schedule=SCHEDULE, validation=validation)
