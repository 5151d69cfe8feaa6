// The network on a Leaflet map. Names are users' text, so they only ever go into textContent.

const setup = JSON.parse(document.getElementById("map-setup").textContent);
const controls = document.getElementById("map-controls");
const STREETS_FROM_ZOOM = 13;
const LINES_FROM_ZOOM = 15;
const MOST_LABELS = 60;
const INK = "#22282e";

const map = L.map("map", { renderer: L.canvas({ tolerance: 3 }), maxZoom: 19, zoomSnap: 0.5 });
map.attributionControl.setPrefix("Leaflet");
L.control.scale({ imperial: false }).addTo(map);
if (setup.tiles) {
  const [template, credit] = setup.tiles;
  L.tileLayer(template, { maxZoom: 19, referrerPolicy: "origin", attribution: element("span", credit).innerHTML }).addTo(map);
}
const [feeders, streets, sites, projects, faults] = [0, 1, 2, 3, 4].map(() => L.featureGroup().addTo(map));
const requests = {};
let colours = [];
let labels = [];
let openFaults = [];

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function pageOf(kind, id) {
  return setup.addresses[kind].replace(/0\/$/, `${id}/`);
}

function addressPage(query) {
  return `${setup.addresses.address}?${new URLSearchParams(query)}`;
}

function linked(shape, text, address) {
  shape.bindTooltip(() => element("span", text), { sticky: true });
  return shape.on("click", (event) => {
    L.DomEvent.stop(event);
    location.assign(address);
  });
}

// A newer request of the same kind makes an older one void.
async function load(name, query = {}) {
  requests[name]?.abort();
  const { signal } = (requests[name] = new AbortController());
  const schematic = setup.isSchematic ? "1" : "";
  const search = new URLSearchParams({ colour: controls.elements.colour.value, schematic, ...query });
  try {
    const data = await (await fetch(`${setup.addresses[name]}?${search}`, { signal })).json();
    document.getElementById("offline").hidden = true;
    return data;
  } catch {
    if (!signal.aborted) document.getElementById("offline").hidden = false;
    return null;
  }
}

async function drawSites() {
  const data = await load("map-sites");
  if (!data) return;
  labels = data.legend.map(([label]) => label);
  colours = data.legend.map(([, colour]) => colour);
  openFaults = data.faults;
  drawKey(data.title);
  feeders.clearLayers();
  sites.clearLayers();
  for (const [, path] of data.feeders) L.polyline(path, { color: "#9aa5ae", weight: 1.5, interactive: false }).addTo(feeders);
  for (const [name, id, point, kind, shade, count] of data.sites) {
    const style = { color: INK, weight: kind === "co" ? 3 : 1, fillColor: colours[shade], fillOpacity: 1, isOffice: kind === "co" };
    linked(L.circleMarker(point, style), `${name}: ${count} lines. ${labels[shade]}`, pageOf("site", id)).addTo(sites);
  }
  await drawView();
}

function drawKey(title) {
  const entries = labels.map((label, shade) => {
    const entry = element("span", ` ${label}`);
    entry.prepend(element("span", "", { className: "dot", style: `background: ${colours[shade]}` }));
    return entry;
  });
  document.getElementById("map-key").replaceChildren(...entries, element("span", `${title}.`, { className: "muted" }));
}

async function drawView() {
  const zoom = map.getZoom();
  const size = Math.max(2.5, Math.min(9, zoom - 6));
  sites.eachLayer((site) => site.setRadius(site.options.isOffice ? size + 2 : size));
  drawProjects();
  requests["map-streets"]?.abort();
  const data = zoom < STREETS_FROM_ZOOM ? {} : await load("map-streets", { box: map.getBounds().pad(0.1).toBBoxString() });
  if (!data) return;
  streets.clearLayers();
  for (const [name, siteId, path, length, shade, count] of data.cables ?? []) {
    const text = `${name}: ${length ? `${Math.round(length)} m` : "length unknown"}, ${count} lines. ${labels[shade]}`;
    linked(L.polyline(path, { color: colours[shade], weight: 3 }), text, pageOf("site", siteId)).addTo(streets);
  }
  const showsLines = Boolean(data.lines) && zoom >= LINES_FROM_ZOOM;
  if (showsLines) drawLines(data, zoom);
  sites.bringToFront();
  drawFaults();
  const close = setup.isSchematic ? "Click a joint to try a new address." : "Click a joint or any spot to try a new address.";
  document.getElementById("map-hint").textContent = showsLines ? close : `Zoom in for ${data.cables ? "" : "cables and "}lines.`;
  map.getContainer().dataset.drawn = showsLines ? "lines" : data.cables ? "cables" : "sites";
}

function drawLines(data, zoom) {
  for (const [name, id, address, shade, point] of data.lines) {
    const style = { radius: Math.min(2 * (zoom - 14), 7), weight: 0.5, color: "#fff", fillColor: colours[shade], fillOpacity: 1 };
    linked(L.circleMarker(point, style), `${[name, address].filter(Boolean).join(", ")}. ${labels[shade]}`, pageOf("line", id)).addTo(streets);
  }
  for (const [name, point, isKnown] of data.joints) {
    const style = { radius: 3, weight: 1.5, color: INK, fillColor: "#fff", fillOpacity: 1 };
    const text = `Joint ${name}${isKnown || setup.isSchematic ? "" : ", whose place is unknown"}`;
    linked(L.circleMarker(point, style), text, addressPage({ joint: name })).addTo(streets);
  }
}

// Labels are elements, which are slow in their hundreds, so a crowded view gets rings alone.
function drawProjects() {
  projects.clearLayers();
  const inView = setup.projects.filter(([point]) => map.getBounds().contains(point));
  for (const [point, label, text] of inView) {
    L.circleMarker(point, { radius: 12, color: "#a8501c", weight: 3, fill: false, interactive: false }).addTo(projects);
    if (inView.length > MOST_LABELS) continue;
    const icon = L.divIcon({ className: "project", iconSize: null, html: element("a", label, { href: setup.scenario, title: text }) });
    L.marker(point, { icon, keyboard: false }).addTo(projects);
  }
}

// Only the best repairs in view get a label, and none that would cover a better one's.
function drawFaults() {
  faults.clearLayers();
  const labelled = [];
  for (const [point, path, label, text, href, isWorth] of openFaults.filter(([point]) => map.getBounds().contains(point))) {
    const style = { radius: isWorth ? 13 : 9, color: INK, weight: isWorth ? 3 : 1, fill: false };
    if (path) linked(L.polyline(path, { color: INK, weight: 9, opacity: 0.45 }), text, href).addTo(faults);
    linked(L.circleMarker(point, style), text, href).addTo(faults);
    const { x, y } = map.latLngToContainerPoint(point);
    const isCrowded = labelled.some(([left, top]) => Math.abs(left - x) < 120 && Math.abs(top - y) < 20);
    if (!isWorth || isCrowded || labelled.length >= MOST_LABELS / 4) continue;
    labelled.push([x, y]);
    const icon = L.divIcon({ className: "project", iconSize: null, html: element("a", label, { href, title: text }) });
    L.marker(point, { icon, keyboard: false }).addTo(faults);
  }
}

function rememberView() {
  const address = new URL(location);
  const { lat, lng } = map.getCenter();
  address.searchParams.set("colour", controls.elements.colour.value);
  history.replaceState({ centre: [lat, lng], zoom: map.getZoom() }, "", address);
}

if (history.state?.centre) map.setView(history.state.centre, history.state.zoom);
else map.fitBounds(setup.bounds, { padding: [30, 30], maxZoom: 17 });
map.on("moveend", () => {
  rememberView();
  drawView();
});
map.on("click", ({ latlng }) => {
  if (setup.isSchematic || map.getZoom() < STREETS_FROM_ZOOM) return;
  const { lat, lng } = latlng.wrap();
  const href = addressPage({ latitude: lat.toFixed(6), longitude: lng.toFixed(6) });
  L.popup(latlng, { content: element("a", "What can be sold here?", { href }) }).openOn(map);
});
controls.elements.colour.addEventListener("change", () => {
  rememberView();
  drawSites();
});
drawSites();
