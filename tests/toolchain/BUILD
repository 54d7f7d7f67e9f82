# Stands in for a server that links the ops.
cc_binary(
    name = "list_kernels",
    srcs = ["list_kernels.cc"],
    copts = ["-std=c++17", "-O0", "-DNDEBUG", "-Wall", "-Wextra", "-Werror"],
    deps = ["//:ops", "//:tensorflow"],
)
