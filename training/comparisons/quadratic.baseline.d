object: /work/main/training/comparisons/quadratic.cc \
 tf_ops/inpaint/inpaint_math.h tf_ops/runtime/scalar.h
