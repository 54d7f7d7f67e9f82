workspace(name = "flowinpaint")

load("//op_build:cuda.bzl", "installed_cuda")
load("//op_build:installed_tensorflow.bzl", "installed_tensorflow")

installed_tensorflow(name = "installed_tensorflow")

installed_cuda(name = "installed_cuda")
