// Two picture files, or one clip, as ImageData.

// Larger frames are reduced: WebAssembly has 4 GB at most.
const MOST_PIXELS = 1280 * 720;
// In seconds. The browser tells no frame rate, so a clip is stepped through until it changes.
const STEP = 1 / 60;

export async function* framesOf(files) {
  if (files.length === 1 && !files[0].type.startsWith("image/")) {
    yield* clipFrames(files[0]);
    return;
  }
  if (files.length !== 2) throw new Error("Expected two pictures together, or one clip.");
  files.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const pictures = await Promise.all(files.map(decode));
  const sizes = pictures.map(({ width, height }) => `${width}×${height}`);
  if (sizes[0] !== sizes[1]) {
    throw new Error(`Expected pictures of one size, received ${sizes.join(" and ")}.`);
  }
  yield* pictures.map((picture) => pixelsOf(picture, picture.width, picture.height));
}

function decode(file) {
  return createImageBitmap(file, { colorSpaceConversion: "none" }).catch(() => {
    throw new Error(`${file.name} is not a picture that this browser reads.`);
  });
}

function pixelsOf(source, width, height) {
  const scale = Math.min(1, Math.sqrt(MOST_PIXELS / (width * height)));
  const size = [width, height].map((side) => Math.max(1, Math.round(side * scale)));
  const context = new OffscreenCanvas(...size).getContext("2d");
  context.imageSmoothingQuality = "high";
  context.drawImage(source, 0, 0, ...size);
  return context.getImageData(0, 0, ...size);
}

async function* clipFrames(file) {
  const video = Object.assign(document.createElement("video"), { muted: true, preload: "auto" });
  const unreadable = new Error(`${file.name} is not a clip that this browser plays.`);
  const until = (name) =>
    new Promise((resolve, reject) => {
      video.addEventListener(name, resolve, { once: true });
      video.onerror = () => reject(unreadable);
    });
  video.src = URL.createObjectURL(file);
  try {
    await until("loadeddata");
    if (!video.videoWidth) throw unreadable;
    let last;
    for (let time = STEP / 2; time < video.duration; time += STEP) {
      video.currentTime = time;
      await until("seeked");
      const frame = pixelsOf(video, video.videoWidth, video.videoHeight);
      if (!last || frame.data.some((value, index) => value !== last.data[index])) yield frame;
      last = frame;
    }
  } finally {
    URL.revokeObjectURL(video.src);
  }
}
