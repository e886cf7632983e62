import { poll } from "./console.js";

const span = 60, smoothing = 5; // in samples, which are a second apart
const samples = [];

const count = (n) => n.toLocaleString("en", { maximumFractionDigits: n < 10 ? 1 : 0 });
const percent = (n) => `${count(n)}%`;
const duration = (s) => (s < 1e-3 ? `${count(s * 1e6)} µs` : s < 1 ? `${count(s * 1e3)} ms` : `${count(s)} s`);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

// Each series is a function of a sample and an earlier one. NaN leaves a gap.
const rate = (read) => (now, then) => (now === then ? NaN : (read(now) - read(then)) / (now.at - then.at));
const share = (part, whole) => (now, then) => (100 * rate(part)(now, then)) / rate(whole)(now, then);
const quantile = (q) => (now, then) => {
  const counts = now.latency.map((bucket, i) => bucket.count - then.latency[i].count);
  let left = q * sum(counts);
  for (const [i, n] of counts.entries()) {
    const low = now.latency[i - 1]?.up_to ?? 0;
    if (n > 0 && left <= n) return low + ((now.latency[i].up_to - low) * left) / n;
    left -= n;
  }
  return NaN;
};
const inApplications = (s) => s.applications.memory + s.applications.redis + s.applications.speculation;

const charts = {
  rate: { format: percent, top: 100, series: {
    "in this server": share((s) => s.cached, (s) => s.cached + s.evaluated),
    "in applications": share(inApplications, (s) => inApplications(s) + s.applications.service),
  } },
  tiers: { format: count, series: {
    "server's cache": rate((s) => s.cached),
    "application's memory": rate((s) => s.applications.memory),
    "evaluated": rate((s) => s.evaluated),
    "Redis": rate((s) => s.applications.redis),
    "speculation": rate((s) => s.applications.speculation),
  } },
  latency: { format: duration, series: { "median": quantile(0.5), "99th percentile": quantile(0.99) } },
  entries: { format: count, series: { entries: (s) => s.entries, backlog: (s) => s.backlog } },
};

function make(name, attributes, text = "") {
  const element = ["ul", "li", "b"].includes(name) ? document.createElement(name) : document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function roundUp(n) {
  const unit = 10 ** Math.floor(Math.log10(n));
  return unit * [1, 2, 4, 6, 8, 10].find((step) => step * unit >= n);
}

function draw(figure, { format, top, series }) {
  const width = Math.max(figure.querySelector("figcaption").clientWidth, 200), height = 150, left = 56, floor = height - 20;
  const lines = Object.entries(series).map(([name, read]) => ({
    name, values: samples.map((now, i) => read(now, samples[Math.max(0, i - smoothing)])).slice(-span),
  }));
  top ??= roundUp(Math.max(0, ...lines.flatMap((line) => line.values).filter(Number.isFinite)) || 1);
  const y = (value) => floor - (value / top) * (floor - 10);
  const svg = make("svg", { viewBox: `0 0 ${width} ${height}`, "aria-hidden": true }), legend = make("ul", {});
  for (const value of [0, top / 2, top]) {
    svg.append(make("line", { x1: left, x2: width, y1: y(value), y2: y(value) }), make("text", { x: left - 8, y: y(value), class: "end" }, format(value)));
  }
  svg.append(make("text", { x: left, y: height - 6 }, "a minute ago"), make("text", { x: width, y: height - 6, class: "end" }, "now"));
  lines.forEach(({ name, values }, n) => {
    const steps = values.map((value, i) => {
      const at = `${width - 2 - ((values.length - 1 - i) * (width - left - 2)) / (span - 1)} ${y(value)}`;
      return !Number.isFinite(value) ? "" : Number.isFinite(values[i - 1]) ? `L${at}` : `M${at}h0`;
    });
    const item = make("li", { class: `series-${n}` }, `${name} `), last = values.at(-1);
    item.append(make("b", {}, Number.isFinite(last) ? format(last) : "–"));
    svg.insertBefore(make("path", { d: steps.join(""), class: `series-${n}` }), svg.querySelector("path")); // the first lies on top
    legend.append(item);
  });
  figure.replaceChildren(figure.querySelector("figcaption"), svg, legend);
}

poll(document.getElementById("charts").dataset.source, async (response) => {
  const sample = { ...(await response.json()), at: performance.now() / 1000 };
  if (samples.at(-1)?.started !== sample.started) samples.length = 0; // another server, or a restart
  if (samples.push(sample) > span + smoothing) samples.shift();
  for (const [id, chart] of Object.entries(charts)) draw(document.getElementById(id), chart);
});
