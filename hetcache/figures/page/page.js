// The page's controls. Names and ids are only ever set as text.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const part = (name) => Bokeh.documents[0].get_model_by_name(name);
const before = (counts, n) => counts.slice(0, n).reduce((sum, count) => sum + count, 0);
const counts = data.tiers.map((tier) => tier.stations);
const percent = (share) => (share === null ? "not known" : `${(100 * share).toPrecision(2)}%`);
let steps;

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// A station's files are the running sums of its steps, which are unpacked on first use.
async function filesOf(station) {
  const bytes = () => Uint8Array.from(atob(data.steps), (letter) => letter.charCodeAt(0));
  steps ??= new Response(
    new Blob([bytes()]).stream().pipeThrough(new DecompressionStream("deflate")),
  ).arrayBuffer();
  const own = new Int32Array(await steps, 4 * before(data.lengths, station), data.lengths[station]);
  let file = 0;
  return Array.from(own, (step) => data.files[(file += step)]);
}

async function showChosen() {
  const shown = [];
  for (const [m, tier] of data.tiers.entries()) {
    for (const index of part(`stations ${m}`).data_source.selected.indices.slice(0, 2)) {
      const n = before(counts, m) + index;
      const list = document.createElement("ol");
      for (const file of await filesOf(n)) list.append(element("li", file));
      const facts =
        `Storage: ${data.storage[n].toLocaleString("en")} ${data.unit}. ` +
        `Share of all requests: ${percent(data.request_share[n])}. ` +
        `STP lost without its cache: ${data.stp_lost[n] ?? "not known"}.`;
      shown.push(element("b", `${data.ids[n]} (${tier.name})`), element("p", facts), list);
    }
  }
  byId("station").replaceChildren(...shown);
}

function find() {
  const { x_range, y_range } = part("map");
  for (const [m, count] of counts.entries()) {
    const source = part(`stations ${m}`).data_source;
    const first = before(counts, m);
    const index = data.ids.slice(first, first + count).indexOf(byId("find").value);
    source.selected.indices = index < 0 ? [] : [index];
    if (index < 0) continue;
    for (const [range, at] of [[x_range, source.data.x[index]], [y_range, source.data.y[index]]]) {
      const half = (range.end - range.start) / 2;
      if (at > range.start && at < range.end) continue;
      range.have_updated_interactively = true;
      range.setv({ start: at - half, end: at + half });
    }
  }
}

// Symbols shrink where they would hide the map.
function fitSymbols() {
  const { x_range, y_range, inner_width, inner_height } = part("map");
  let visible = 1;
  for (const m of counts.keys()) {
    const { x, y } = part(`stations ${m}`).data_source.data;
    for (let n = 0; n < x.length; n++) {
      visible += x[n] > x_range.start && x[n] < x_range.end && y[n] > y_range.start && y[n] < y_range.end;
    }
  }
  const size = Math.min(0.2 * Math.sqrt((inner_width * inner_height) / visible), 12);
  for (const m of counts.keys()) {
    part(`stations ${m}`).visible = size > 1.5;
    part(`stations ${m}`).glyph.size = Math.max(size, 3);
    part(`sectors ${m}`).visible = size > 5;
    part(`sectors ${m}`).glyph.radius = { value: 1.6 * size, units: "screen" };
  }
  byId("credit").dataset.hint = size > 1.5 ? "" : "Zoom in to see the stations.";
  showCredit();
}

function showCredit() {
  const parts = [byId("credit").dataset.hint, byId("streets").checked && data.credit];
  byId("credit").textContent = parts.filter(Boolean).join(" ");
}

function showLayers() {
  const streets = byId("streets").checked;
  if (streets) part("streets").tile_source.url = data.tiles.replace(/{[zxy]}/g, (k) => k.toUpperCase());
  part("streets").visible = streets;
  for (const choice of document.getElementsByName("layer")) {
    const layer = part(choice.value);
    if (!layer) continue;
    layer.visible = part(`${choice.value} scale`).visible = choice.checked;
    layer.glyph.global_alpha = streets ? 0.55 : 1;
  }
  showCredit();
}

function showCoordinates({ x, y }) {
  const degrees = (radians) => ((radians * 180) / Math.PI).toFixed(5);
  const radius = 6378137;
  byId("coordinates").textContent = data.onEarth
    ? `Latitude ${degrees(Math.atan(Math.sinh(y / radius)))}°, longitude ${degrees(x / radius)}°`
    : `${x.toFixed(0)} m east, ${y.toFixed(0)} m north`;
}

function start() {
  // Bokeh's own `is_idle` waits for tiles, of which there are none until they are asked for.
  if (!(Bokeh.documents[0] && part("map")?.inner_width > 0)) return setTimeout(start, 50);
  const map = part("map");
  let waiting;
  map.x_range.change.connect(() => {
    clearTimeout(waiting);
    waiting = setTimeout(fitSymbols, 120);
  });
  for (const m of counts.keys()) part(`stations ${m}`).data_source.selected.change.connect(showChosen);
  document.querySelector("nav").addEventListener("change", showLayers);
  byId("find").addEventListener("input", find);
  byId("host").textContent = data.tiles.split("/")[2];
  fitSymbols();
  document.body.dataset.ready = "true";
}
start();
