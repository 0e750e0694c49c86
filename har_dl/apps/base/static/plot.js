const PLOT_GAP_S = 0.5;

/** Draw rows of [time, x, y, z] over the `span` seconds that end at `until`. */
export function drawSignal(canvas, rows, until, span) {
  const scale = window.devicePixelRatio;
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * scale;
  canvas.height = height * scale;
  if (!rows.length) return;
  const values = rows.flatMap((row) => row.slice(1, 4));
  const low = 5 * Math.floor(values.reduce((a, b) => Math.min(a, b), -1) / 5);
  const high = 5 * Math.ceil(values.reduce((a, b) => Math.max(a, b), 1) / 5);
  const yOf = (value) => 8 + ((height - 16) * (high - value)) / (high - low);
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.fillStyle = getComputedStyle(canvas).color;
  for (const value of [low, 0, high]) pen.fillText(value, 4, yOf(value));
  pen.lineWidth = 1.4;
  pen.lineJoin = "round";
  ["x", "y", "z"].forEach((axis, index) => {
    pen.strokeStyle = getComputedStyle(document.querySelector(`.${axis}`)).color;
    pen.beginPath();
    rows.forEach((row, n) => {
      const x = width - ((width - 28) * (until - row[0])) / span;
      if (n && row[0] - rows[n - 1][0] <= PLOT_GAP_S) pen.lineTo(x, yOf(row[index + 1]));
      else pen.moveTo(x, yOf(row[index + 1]));
    });
    pen.stroke();
  });
}
