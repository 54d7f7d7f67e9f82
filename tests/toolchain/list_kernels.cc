// Prints a line for each kernel of our ops that is linked in: the op, then the device.
#include <iostream>
#include <vector>

#include "tensorflow/core/framework/op.h"
#include "tensorflow/core/framework/op_kernel.h"

int main() {
  std::vector<tensorflow::OpDef> ops;
  tensorflow::OpRegistry::Global()->GetRegisteredOps(&ops);
  for (const tensorflow::OpDef& op : ops) {
    if (op.name().rfind("Flowinpaint", 0) != 0) continue;
    const tensorflow::KernelList kernels = tensorflow::GetRegisteredKernelsForOp(op.name());
    for (const tensorflow::KernelDef& kernel : kernels.kernel()) {
      std::cout << op.name() << ' ' << kernel.device_type() << '\n';
    }
  }
}
