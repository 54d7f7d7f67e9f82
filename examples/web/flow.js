// Flow, a Float32Array of (dx, dy) row by row, as a picture and as a file.

// In pixels, so that a still scene stays white.
const LEAST_SCALE = 2;
const FLO_TAG = 202021.25;

export function colourScale(flow) {
  const lengths = Float32Array.from({ length: flow.length / 2 }, (_, pixel) =>
    Math.hypot(flow[2 * pixel], flow[2 * pixel + 1]),
  );
  return Math.max(LEAST_SCALE, lengths.sort()[Math.floor(0.999 * (lengths.length - 1))]);
}

export function flowColours(flow, width, height, scale) {
  const image = new ImageData(width, height);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const [dx, dy] = flow.subarray(2 * pixel, 2 * pixel + 2);
    const saturation = Math.min(1, Math.hypot(dx, dy) / scale);
    const sixths = (3 * Math.atan2(dy, dx)) / Math.PI + 6;
    [5, 3, 1].forEach((offset, channel) => {
      const place = (offset + sixths) % 6;
      const absence = Math.max(0, Math.min(place, 4 - place, 1));
      image.data[4 * pixel + channel] = 255 * (1 - saturation * absence);
    });
    image.data[4 * pixel + 3] = 255;
  }
  return image;
}

export function floFile(flow, width, height) {
  return new Blob([Float32Array.of(FLO_TAG), Int32Array.of(width, height), flow.slice()]);
}
