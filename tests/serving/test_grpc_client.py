import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np
import tensorflow as tf
from tensorflow_serving.apis import predict_pb2, prediction_service_pb2_grpc

FLOW = np.random.default_rng(0).random((1, 1080, 1920, 2), np.float32)


class StandIn(prediction_service_pb2_grpc.PredictionServiceServicer):
    def Predict(self, request, context):
        assert request.model_spec.name == "flow" and set(request.inputs) == {"first", "second"}
        return predict_pb2.PredictResponse(outputs={"flow": tf.make_tensor_proto(FLOW)})


def test_the_documented_client_takes_a_reply_over_the_default_limit(monkeypatch):
    monkeypatch.setenv("no_grpc_proxy", "127.0.0.1")
    page = (Path(__file__).parents[2] / "docs/serving.md").read_text("utf-8")
    client = {}
    exec(re.search(r"```python\n(import grpc.*?)```", page, re.DOTALL)[1], client)
    # TensorFlow Serving, too, lifts the limit on requests.
    server = grpc.server(ThreadPoolExecutor(1), options=[("grpc.max_receive_message_length", -1)])
    prediction_service_pb2_grpc.add_PredictionServiceServicer_to_server(StandIn(), server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    try:
        frame = np.zeros((1, 1080, 1920, 3), np.uint8)
        np.testing.assert_array_equal(client["served_flow"](frame, frame, address), FLOW)
    finally:
        server.stop(None)
