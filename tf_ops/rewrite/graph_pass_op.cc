// Gives the convolutions, average pools and softmaxes of this package's models our CPU kernels.
//
// It runs on a graph that is placed and optimised, and about to run. So saved files, XLA, GPUs and
// converters see stock ops, and models that were saved by any release gain from it.
#include <string>
#include <vector>

#include "absl/algorithm/container.h"
#include "tensorflow/core/common_runtime/optimization_registry.h"
#include "tensorflow/core/framework/node_def_util.h"
#include "tensorflow/core/framework/tensor.h"
#include "tensorflow/core/graph/algorithm.h"
#include "tensorflow/core/graph/graph.h"
#include "tensorflow/core/graph/node_builder.h"
#include "tensorflow/core/util/device_name_utils.h"
#include "tf_ops/rewrite/policy.h"

namespace flowinpaint {
namespace {

using tensorflow::Edge;
using tensorflow::Graph;
using tensorflow::Node;
using tensorflow::NodeBuilder;
using Output = NodeBuilder::NodeOut;
using Integers = std::vector<int64_t>;

// The name scopes of flowinpaint_tf.layers: that of its Conv2D, and what all start with.
constexpr char kConvolutionScope[] = "flowinpaint_conv", kAnyScope[] = "flowinpaint_";
// Release 0.1 used Keras's convolutions, in networks of these names.
constexpr const char* kStoredNetworks[] = {"features",   "confidence", "diffusion",
                                           "full_round", "half_round", "quarter_round"};
// What TensorFlow fuses after a convolution's bias, and is also an op of the same name.
constexpr const char* kActivations[] = {"Relu", "Relu6", "Elu", "Tanh", "Sigmoid"};

template <typename Value>
Value Attribute(const Node* node, const char* name, Value otherwise = {}) {
  Value value = {};
  const bool found =
      node->attrs().Find(name) && tensorflow::GetNodeAttr(node->attrs(), name, &value).ok();
  return found ? value : otherwise;
}

Output InputOf(const Node* node, int index) {
  const Edge* edge;
  if (!node->input_edge(index, &edge).ok()) return {};  // NodeBuilder reports it.
  return {edge->src(), edge->src_output()};
}

// The values of an int32 constant, or none.
Integers ConstantOf(const Output& output) {
  const tensorflow::AttrValue* value = output.node->attrs().Find("value");
  tensorflow::Tensor tensor;
  if (!output.node->IsConstant() || output.dt != tensorflow::DT_INT32 ||
      !tensor.FromProto(value->tensor())) {
    return {};
  }
  return {tensor.flat<int32_t>().data(), tensor.flat<int32_t>().data() + tensor.NumElements()};
}

bool IsFloatImageOpOnCpu(const Node* node) {
  tensorflow::DeviceNameUtils::ParsedName device;
  return Attribute(node, "T", tensorflow::DT_INVALID) == tensorflow::DT_FLOAT &&
         Attribute<std::string>(node, "data_format", "NHWC") == "NHWC" &&
         Attribute<std::string>(node, "padding") != "EXPLICIT" &&
         tensorflow::DeviceNameUtils::ParseFullName(node->assigned_device_name(), &device) &&
         device.type == tensorflow::DEVICE_CPU;
}

// Whether a list of strides, dilations or window sizes leaves the batch and the channels alone.
bool IsSpatial(const Node* node, const char* name) {
  const Integers values = Attribute<Integers>(node, name, {1, 1, 1, 1});
  return values.size() == 4 && values[0] == 1 && values[3] == 1;
}

// A fused node has the name of its last op, which may be another layer's. Its filter's has not.
bool IsOurConvolution(const Node* node) {
  return absl::c_any_of(std::vector{node->name(), InputOf(node, 1).name}, [](const auto& name) {
    if (absl::StrContains(name, kConvolutionScope)) return true;
    return absl::StrContains(name, "/convolution") &&
           absl::c_any_of(kStoredNetworks, [&](const std::string& network) {
             // A network that is called again gets a suffix, as in "features_1".
             return absl::StrContains("/" + name, "/" + network + "/") ||
                    absl::StrContains("/" + name, "/" + network + "_");
           });
  });
}

// The stock nodes that one stand-in takes the place of.
class Replacement {
 public:
  Replacement(Graph* graph, Node* node) : graph_(graph), core_(node), last_(node), old_{node} {}

  // Takes in the node that reads the result so far, if it is a `type` and no other node does.
  Node* AbsorbReader(absl::string_view type) {
    if (last_->out_edges().size() != 1) return nullptr;
    const Edge* edge = *last_->out_edges().begin();
    if (edge->dst_input() != 0 || !Matches(edge->dst(), type)) return nullptr;
    return last_ = old_.emplace_back(edge->dst());
  }

  // The node behind `input`, if it is a `type`. It is removed in the end if nothing else reads it.
  Node* Bypass(const Output& input, absl::string_view type) {
    return Matches(input.node, type) ? bypassed_.emplace_back(input.node) : nullptr;
  }

  // A stand-in with those of these attributes that the stock node has.
  NodeBuilder StandIn(const std::string& type, const std::vector<const char*>& attributes) const {
    NodeBuilder builder(graph_->NewName(last_->name()), type);
    for (const char* name : attributes) {
      if (const auto* value = core_->attrs().Find(name)) builder.Attr(name, *value);
    }
    return builder;
  }

  // Adds a node that waits for all that the old ones waited for.
  absl::Status Add(NodeBuilder& builder, Node** node) {
    TF_RETURN_IF_ERROR(builder.Device(core_->requested_device()).Finalize(graph_, node));
    (*node)->set_assigned_device_name(core_->assigned_device_name());
    for (const std::vector<Node*>& nodes : {old_, bypassed_}) {
      for (const Node* old : nodes) {
        for (const Edge* edge : old->in_edges()) {
          if (edge->IsControlEdge()) graph_->AddControlEdge(edge->src(), *node);
        }
      }
    }
    return absl::OkStatus();
  }

  absl::Status Finish(Node* result) {
    for (const Edge* edge : std::vector(last_->out_edges().begin(), last_->out_edges().end())) {
      if (edge->IsControlEdge()) {
        Node* const waiting = edge->dst();
        graph_->RemoveControlEdge(edge);
        graph_->AddControlEdge(result, waiting);
      } else {
        TF_RETURN_IF_ERROR(graph_->UpdateEdge(result, 0, edge->dst(), edge->dst_input()));
      }
    }
    for (Node* node : old_) graph_->RemoveNode(node);
    for (Node* node : bypassed_) {
      if (node->out_edges().empty()) graph_->RemoveNode(node);
    }
    return absl::OkStatus();
  }

 private:
  bool Matches(const Node* node, absl::string_view type) const {
    return node->type_string() == type && IsFloatImageOpOnCpu(node) &&
           node->assigned_device_name() == core_->assigned_device_name();
  }

  Graph* const graph_;
  Node* const core_;
  Node* last_;
  std::vector<Node*> old_, bypassed_;
};

// TensorFlow writes a dilated convolution as a plain one between SpaceToBatchND and BatchToSpaceND.
// Returns the dilations if `node` is that, and nothing if not.
Integers DilationsAround(const Node* node) {
  const Node* const before = InputOf(node, 0).node;
  const Integers ones = {1, 1, 1, 1};
  if (node->type_string() != "Conv2D" || node->out_edges().size() != 1 ||
      before->type_string() != "SpaceToBatchND" ||
      before->assigned_device_name() != node->assigned_device_name() ||
      Attribute<std::string>(node, "padding") != "VALID" ||
      Attribute<Integers>(node, "strides") != ones || Attribute(node, "dilations", ones) != ones) {
    return {};
  }
  const Node* const after = (*node->out_edges().begin())->dst();
  const Integers block = ConstantOf(InputOf(before, 1));
  if (after->type_string() != "BatchToSpaceND" || block.size() != 2 ||
      ConstantOf(InputOf(after, 1)) != block || InputOf(before, 2).dt != tensorflow::DT_INT32 ||
      InputOf(after, 2).dt != tensorflow::DT_INT32) {
    return {};
  }
  return {1, block[0], block[1], 1};
}

// The tensors whose channels make up `input`.
std::vector<Output> PartsOf(const Output& input, Replacement* replacement) {
  const Node* const node = input.node;
  // A concatenation that others read is made anyway.
  if (node->type_string() != "ConcatV2" || node->out_edges().size() != 1) return {input};
  const int count = node->num_inputs() - 1;
  const Integers axis = ConstantOf(InputOf(node, count));
  if ((axis != Integers{-1} && axis != Integers{3}) || !replacement->Bypass(input, "ConcatV2")) {
    return {input};
  }
  std::vector<Output> parts;
  for (int i = 0; i < count; ++i) parts.push_back(InputOf(node, i));
  return parts;
}

absl::Status ReplaceConvolution(Graph* graph, Node* node) {
  auto after = Attribute<std::vector<std::string>>(node, "fused_ops");
  std::vector<Output> bias, margins;
  if (!after.empty()) {
    if (after.front() != "BiasAdd") return absl::OkStatus();
    after.erase(after.begin());
    bias = {InputOf(node, 2)};
  }
  for (const std::string& type : after) {
    if (type != "Add" && !absl::c_linear_search(kActivations, type)) return absl::OkStatus();
  }

  Replacement replacement(graph, node);
  Output input = InputOf(node, 0);
  Integers dilations = DilationsAround(node);
  if (const Node* to_space =
          dilations.empty() ? nullptr : replacement.AbsorbReader("BatchToSpaceND")) {
    const Node* const to_batch = replacement.Bypass(input, "SpaceToBatchND");
    margins = {InputOf(to_batch, 2), InputOf(to_space, 2)};
    input = InputOf(to_batch, 0);
  } else {
    dilations = Attribute<Integers>(node, "dilations", {1, 1, 1, 1});
  }
  if (bias.empty()) {
    if (const Node* add = replacement.AbsorbReader("BiasAdd")) bias = {InputOf(add, 1)};
  }
  bool relu = after == std::vector<std::string>{"Relu"};
  if (relu) {
    after.clear();
  } else if (after.empty()) {
    relu = replacement.AbsorbReader("Relu");
  }

  const std::vector<Output> parts = PartsOf(input, &replacement);
  Node* result;
  TF_RETURN_IF_ERROR(
      replacement.Add(replacement.StandIn("_FlowinpaintConv2D", {"strides", "padding"})
                          .Input(parts)
                          .Input(InputOf(node, 1))
                          .Input(bias)
                          .Input(margins)
                          .Attr("dilations", dilations)
                          .Attr("relu", relu),
                      &result));
  for (const std::string& type : after) {
    NodeBuilder builder = replacement.StandIn(type == "Add" ? "AddV2" : type, {});
    builder.Input(result);
    if (type == "Add") builder.Input(InputOf(node, 3));
    TF_RETURN_IF_ERROR(replacement.Add(builder, &result));
  }
  return replacement.Finish(result);
}

// For a stand-in that takes the inputs and attributes of the stock op.
absl::Status ReplaceAlone(Graph* graph, Node* node) {
  Replacement replacement(graph, node);
  NodeBuilder builder = replacement.StandIn("_Flowinpaint" + node->type_string(),
                                            {"strides", "padding", "dilations", "ksize"});
  for (int i = 0; i < node->num_inputs(); ++i) builder.Input(InputOf(node, i));
  Node* result;
  TF_RETURN_IF_ERROR(replacement.Add(builder, &result));
  return replacement.Finish(result);
}

bool IsReplaceable(const Node* node) {
  const std::string& type = node->type_string();
  const bool convolution = type == "Conv2D" || type == "_FusedConv2D" ||
                           type == "Conv2DBackpropFilter" || type == "Conv2DBackpropInput";
  if (convolution ? !IsOurConvolution(node) : type != "AvgPool" && type != "Softmax") return false;
  if (type == "Conv2DBackpropInput" && Attribute<Integers>(node, "strides") != Integers(4, 1)) {
    return false;
  }
  return IsFloatImageOpOnCpu(node) && IsSpatial(node, "strides") && IsSpatial(node, "dilations") &&
         IsSpatial(node, "ksize");
}

class StandInPass : public tensorflow::GraphOptimizationPass {
 public:
  absl::Status Run(const tensorflow::GraphOptimizationPassOptions& options) override {
    if (options.graph == nullptr) return absl::OkStatus();
    Graph* const graph = options.graph->get();
    const bool ours = absl::c_any_of(graph->op_nodes(), [](const Node* node) {
      return absl::StartsWith(node->type_string(), "Flowinpaint") ||
             absl::StrContains(node->name(), kAnyScope);
    });
    if (!ours || !RewritesGraphs()) return absl::OkStatus();
    std::vector<Node*> nodes;
    absl::c_copy_if(graph->op_nodes(), std::back_inserter(nodes), IsReplaceable);
    for (Node* node : nodes) {
      const bool forward = absl::EndsWith(node->type_string(), "Conv2D");
      TF_RETURN_IF_ERROR(forward ? ReplaceConvolution(graph, node) : ReplaceAlone(graph, node));
    }
    tensorflow::FixupSourceAndSinkEdges(graph);
    return absl::OkStatus();
  }
};

// After XLA has taken its clusters, and before oneDNN's pass, which runs on the partitions.
REGISTER_OPTIMIZATION(tensorflow::OptimizationPassRegistry::POST_REWRITE_FOR_EXEC, 100,
                      StandInPass);

}  // namespace
}  // namespace flowinpaint
