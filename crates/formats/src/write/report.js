// Draws the report from the factors in #data. Whatever came from a user's file is set as text.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { summary, columns, rows, axes } = data;
const cells = columns * rows;
const bins = summary.bins.length;
const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const fields = unpack(data.fields);
const spectra = unpack(data.spectra);
const fieldsDb = data.uncertainty && unpack(data.uncertainty.fields);
const count = (length) => Array.from({ length }, (_, index) => index);
const allFields = count(spectra.length / bins);
const allBins = count(bins);
const decibels = (power) => Math.max(10 * Math.log10(power) + data.offsetDb, data.floorDb);
const MOST_EMITTERS = 96;
const INK = "#1d2330";
const RED = "#e5383b";

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function power(someFields, someBins) {
  const total = new Float64Array(cells);
  for (const field of someFields) {
    const weight = someBins.reduce((sum, bin) => sum + spectra[field * bins + bin], 0);
    if (weight > 0) for (let cell = 0; cell < cells; cell++) total[cell] += weight * fields[field * cells + cell];
  }
  return total;
}

// The root mean square over the bins, of which 64 evenly spaced ones stand for more.
function spread(someBins) {
  const used = someBins.filter((_, index) => index % Math.ceil(someBins.length / 64) === 0);
  const variance = new Float64Array(cells);
  for (const bin of used) {
    const total = power(allFields, [bin]);
    for (const field of allFields) {
      const weight = spectra[field * bins + bin];
      for (let cell = 0, at = field * cells; weight > 0 && cell < cells; cell++, at++) {
        if (total[cell] > 0) variance[cell] += ((weight * fields[at] * fieldsDb[at]) / total[cell]) ** 2;
      }
    }
    for (let cell = 0; cell < cells; cell++) variance[cell] += data.uncertainty.bins[bin] ** 2;
  }
  return variance.map((sum) => Math.sqrt(sum / used.length));
}

// Whether a field comes within 20 dB of its peak in one of the bins.
function isHeardIn(someBins, field) {
  const spectrum = spectra.subarray(field * bins, (field + 1) * bins);
  const peak = spectrum.reduce((a, b) => Math.max(a, b));
  return someBins.some((bin) => spectrum[bin] >= 0.01 * peak);
}

function ticks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => (high - low) / size <= most);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const first = Math.ceil(low / step);
  return count(Math.floor(high / step) - first + 1).map((index) => ({ value: (first + index) * step, digits }));
}

function prepare(canvas, width, height) {
  [canvas.width, canvas.height] = [2 * width, 2 * height];
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
  return pen;
}

function label(pen, text, x, y, align) {
  Object.assign(pen, { textAlign: align, fillStyle: INK });
  pen.fillText(text, x, y);
}

function coordinate(axis, value, digits) {
  const wraps = axes.geographic && axis === 0 && Math.abs(value) > 180;
  return (wraps ? value - 360 * Math.sign(value) : value).toFixed(digits);
}

function place([east, north]) {
  const digits = axes.geographic ? 6 : 2;
  return `${axes.names[0]} ${coordinate(0, east, digits)}, ${axes.names[1]} ${coordinate(1, north, digits)}`;
}

const coordinatesOf = (position) => [position.x ?? position.lon, position.y ?? position.lat];

function paint(pen, values, [low, high], palette, width, box) {
  const image = new ImageData(width, values.length / width);
  values.forEach((value, index) => {
    const shade = palette[Math.round(255 * Math.min(1, Math.max(0, (value - low) / (high - low))))];
    const at = 4 * ((image.height - 1 - Math.floor(index / width)) * width + (index % width));
    image.data.set(shade, at);
    image.data[at + 3] = 255;
  });
  const sheet = Object.assign(document.createElement("canvas"), { width, height: image.height });
  sheet.getContext("2d").putImageData(image, 0, 0);
  pen.drawImage(sheet, box.x, box.y, box.width, box.height);
}

function drawMarks(pen, box, emitters, everything) {
  const at = ([column, row]) => [box.x + (column + 0.5) * box.scale, box.y + box.height - (row + 0.5) * box.scale];
  const shape = (point, outline, fill, stroke) => {
    pen.translate(...at(point));
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke });
    pen.fill(outline);
    pen.stroke(outline);
    pen.setTransform(2, 0, 0, 2, 0, 0);
  };
  const circle = (radius) => new Path2D(`M${-radius} 0a${radius} ${radius} 0 1 0 0-.01z`);
  pen.save();
  pen.clip(new Path2D(`M${box.x - 6} ${box.y - 6}h${box.width + 12}v${box.height + 12}h${-box.width - 12}z`));
  const crowded = data.sensors.length > 1000;
  const sensor = circle(crowded ? 0.8 : 2.2);
  if (everything) for (const point of data.sensors) shape(point, sensor, "#fffc", crowded ? "#0000" : "#0008");
  if (everything) for (const point of data.suggestions) shape(point, new Path2D("M-2-7h4v5h5v4h-5v5h-4v-5h-5v-4h5z"), "#4cf", INK);
  for (const index of emitters) {
    const [point, radius] = [data.emitters[index], summary.emitters[index].error_radius_m];
    if (radius && !everything) shape(point, circle((radius / data.cellM) * box.scale), "#fff2", "#fff");
    shape(point, new Path2D("M0-8L7 5H-7z"), RED, "#fff");
    const [x, y] = at(point);
    const side = x > box.x + box.width - 24 ? -14 : 14;
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, textAlign: "center" });
    pen.strokeText(index + 1, x + side, y);
    label(pen, index + 1, x + side, y, "center");
    pen.lineWidth = 1;
  }
  pen.restore();
}

// Returns the cell under a pointer event, if there is one.
function drawMap(canvas, width, values, palette, unit, marks) {
  const left = axes.geographic || Math.abs(axes.first[1]) > 9999 ? 70 : 46;
  const scale = Math.min((width - left - 66) / columns, (0.95 * width) / rows);
  const box = { x: left, y: 24, width: columns * scale, height: rows * scale, scale };
  const bar = { x: box.x + box.width + 14, y: box.y, width: 12, height: Math.max(box.height, 90) };
  const pen = prepare(canvas, width, bar.height + 64);
  const sorted = values.slice().sort();
  const low = sorted[Math.floor(0.005 * cells)];
  const range = [low, Math.max(sorted[cells - 1], low + 1)];
  paint(pen, values, range, palette, columns, box);
  paint(pen, count(256), [0, 255], palette, 1, bar);
  for (const { value, digits } of ticks(...range, Math.min(7, bar.height / 22))) {
    label(pen, value.toFixed(digits), bar.x + 16, bar.y + (bar.height * (range[1] - value)) / (range[1] - low), "left");
  }
  label(pen, unit, bar.x, 10, "left");
  [columns, rows].forEach((length, axis) => {
    const edge = (cell) => axes.first[axis] + (cell - 0.5) * axes.step[axis];
    for (const { value, digits } of ticks(edge(0), edge(length), Math.max(2, (length * scale) / (axis ? 45 : left + 15)))) {
      const along = ((value - edge(0)) / axes.step[axis]) * scale;
      const text = coordinate(axis, value, digits);
      if (axis) label(pen, text, box.x - 8, box.y + box.height - along, "right");
      else label(pen, text, box.x + along, box.y + box.height + 14, "center");
    }
  });
  label(pen, axes.names[0], box.x + box.width / 2, box.y + box.height + 31, "center");
  label(pen, axes.names[1], 4, 10, "left");
  marks(pen, box);
  return (event) => {
    const zoom = width / canvas.clientWidth;
    const column = Math.floor((event.offsetX * zoom - box.x) / scale);
    const row = Math.floor((box.y + box.height - event.offsetY * zoom) / scale);
    return column >= 0 && column < columns && row >= 0 && row < rows ? [column, row] : null;
  };
}

function drawSpectrum(canvas, field) {
  const peak = fields.subarray(field * cells, (field + 1) * cells).reduce((a, b) => Math.max(a, b));
  const levels = allBins.map((bin) => decibels(peak * spectra[field * bins + bin]));
  const high = levels.reduce((a, b) => Math.max(a, b)) + 1;
  const low = high - 41;
  const pen = prepare(canvas, 350, 140);
  const y = (level) => 24 + (92 * (high - Math.max(level, low))) / (high - low);
  for (const { value, digits } of ticks(low, high, 5)) {
    label(pen, value.toFixed(digits), 38, y(value), "right");
    pen.fillStyle = "#dde1e8";
    pen.fillRect(46, y(value), 296, 1);
  }
  const step = 296 / bins;
  pen.fillStyle = "#31688e";
  levels.forEach((level, bin) => pen.fillRect(46 + (bin + 0.1) * step, y(level), Math.max(0.8 * step, 0.5), 116.5 - y(level)));
  label(pen, `Spectrum at its strongest cell, ${data.unit}`, 4, 10, "left");
  label(pen, summary.bins[0].label.slice(0, 22), 46, 130, "left");
  if (bins > 1) label(pen, summary.bins[bins - 1].label.slice(0, 22), 342, 130, "right");
}

function showBin() {
  const position = Number(byId("bin").value);
  const someBins = position ? [position - 1] : allBins;
  byId("bin-name").textContent = position ? summary.bins[position - 1].label : "All bins together";
  const emitters = count(data.emitters.length).filter((index) => isHeardIn(someBins, summary.emitters[index].field));
  const marks = (pen, box) => byId("marks").checked && drawMarks(pen, box, [...emitters].reverse(), true);
  const level = power(allFields, someBins).map(decibels);
  const deviation = fieldsDb && spread(someBins);
  for (const [id, values, unit] of [["power", level, data.unit], ["spread", deviation, "dB"]]) {
    if (!values) continue;
    const cellAt = drawMap(byId(id), 560, values, data.palettes[id], unit, marks);
    byId(id).onpointermove = (event) => {
      const at = cellAt(event);
      if (!at) return;
      const cell = at[1] * columns + at[0];
      const where = place(at.map((index, axis) => axes.first[axis] + index * axes.step[axis]));
      byId("readout").textContent = `${where}: ${level[cell].toFixed(1)} ${data.unit}${deviation ? ` ± ${deviation[cell].toFixed(1)} dB` : ""}`;
    };
  }
}

function showEmitter(emitter, index) {
  byId("emitters-section").hidden = false;
  const card = add(byId("emitters"), "article");
  add(card, "h3", `Emitter ${index + 1}: ${(100 * emitter.power_share).toFixed(1)}% of the power`);
  const radius = emitter.error_radius_m === null ? "" : ` ± ${emitter.error_radius_m.toFixed(1)} m`;
  add(card, "div", place(coordinatesOf(emitter.position)) + radius).className = "quiet";
  add(card, "div", `Strongest in ${emitter.peak_bin}`).className = "quiet";
  const level = power([emitter.field], allBins).map(decibels);
  drawMap(add(card, "canvas"), 350, level, data.palettes.power, data.unit, (pen, box) => drawMarks(pen, box, [index], false));
  drawSpectrum(add(card, "canvas"), emitter.field);
}

function showTable(id, header, lines) {
  byId(`${id}-section`).hidden = lines.length === 0;
  [header, ...lines].forEach((line, index) => {
    const row = add(byId(id), "tr");
    for (const cell of line) add(row, index ? "td" : "th", cell);
  });
}

document.title = byId("title").textContent = `Radio map of ${summary.file}`;
for (const [name, fact] of data.facts) {
  add(byId("facts"), "dt", name);
  add(byId("facts"), "dd", fact);
}
for (const remark of data.remarks) add(byId("remarks"), "li", remark);
byId("remarks").hidden = data.remarks.length === 0;
byId("spread-figure").hidden = !fieldsDb;
Object.assign(byId("bin"), { max: bins, value: (data.startBin ?? -1) + 1, oninput: showBin });
byId("marks").onchange = showBin;
showBin();
summary.emitters.slice(0, MOST_EMITTERS).forEach(showEmitter);
if (summary.emitters.length > MOST_EMITTERS) add(byId("emitters-section"), "p", "The weaker emitters are in the JSON report.");
showTable("suggestions", ["Rank", "Place"], summary.suggestions.map((at, index) => [index + 1, place(coordinatesOf(at))]));
showTable("candidates", ["Estimator", "Held-out error", "Weight"], summary.candidates.map((one) => [one.name, `${one.cross_validated_db?.toFixed(2)} dB`, one.weight.toFixed(2)]));
