// Runs the exported model on the frames that the user gives, and shows its flow.
import * as ort from "./ort.wasm.min.mjs";
import { colourScale, floFile, flowColours } from "./flow.js";
import { framesOf } from "./frames.js";

const element = (id) => document.getElementById(id);
ort.env.wasm.proxy = true; // In a worker, so that the page stays alive.
let session;
let latest = 0;
// A session takes one run at a time.
let running = Promise.resolve();

function report(text, failed = false) {
  element("status").textContent = text;
  element("status").className = failed ? "failed" : "";
}

function tensorOf({ data, width, height }) {
  const rgb = data.filter((_, index) => index % 4 < 3);
  return new ort.Tensor("uint8", new Uint8Array(rgb.buffer), [1, height, width, 3]);
}

function paint(id, image) {
  Object.assign(element(id), { width: image.width, height: image.height });
  element(id).getContext("2d").putImageData(image, 0, 0);
}

function show(frame, flow, scale) {
  paint("frame", frame);
  paint("flow", flowColours(flow, frame.width, frame.height, scale));
  element("scale").textContent = scale.toFixed(1);
  URL.revokeObjectURL(element("save").href);
  element("save").href = URL.createObjectURL(floFile(flow, frame.width, frame.height));
  element("result").hidden = false;
}

async function estimate(files, job) {
  let first, summary;
  let pairs = 0;
  let scale = 0;
  for await (const second of framesOf(files)) {
    if (job !== latest) return;
    if (first) {
      if (!session) report("Loading the model…");
      session ??= await ort.InferenceSession.create("flow.onnx");
      if (!pairs) report("Estimating…");
      const start = performance.now();
      const { flow } = await session.run({ first: tensorOf(first), second: tensorOf(second) });
      // It falls only slowly, so that a clip's colours do not flicker.
      scale = Math.max(0.9 * scale, colourScale(flow.data));
      show(first, flow.data, scale);
      const seconds = ((performance.now() - start) / 1000).toFixed(1);
      summary = `pair ${++pairs}, at ${first.width}×${first.height}, took ${seconds} s.`;
      report(`Working: ${summary}`);
    }
    first = second;
  }
  if (!pairs) throw new Error("The clip has only one frame.");
  report(`Done: ${summary}`);
}

function begin(files) {
  const job = ++latest;
  report("Reading…");
  running = running
    .then(() => estimate(files, job))
    .catch((error) => report(String(error.message ?? error), true));
}

element("files").addEventListener("change", (event) => begin([...event.target.files]));
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  begin([...event.dataTransfer.files]);
});
