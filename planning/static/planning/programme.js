// A programme's map, with a slider for the year. Names are users' text, so they only ever go into textContent.

const STATES = [["Copper as it is", "#9aa5ae"], ["Upgraded", "#e69f00"], ["Fibre beside copper", "#56b4e9"], ["Copper off", "#0b6b4f"]];

function textElement(text, properties = {}) {
  return Object.assign(document.createElement("span"), { textContent: text }, properties);
}

function drawTimeline() {
  const holder = document.querySelector("#timeline:not([data-year])");
  if (!holder) return;
  const { sites, captions, tiles } = JSON.parse(document.getElementById("timeline-data").textContent);
  const slider = document.getElementById("year");
  const map = L.map(holder, { renderer: L.canvas({ tolerance: 3 }), maxZoom: 19, zoomSnap: 0.25, scrollWheelZoom: false });
  map.attributionControl.setPrefix("Leaflet");
  if (tiles) L.tileLayer(tiles[0], { maxZoom: 19, referrerPolicy: "origin", attribution: textElement(tiles[1]).innerHTML }).addTo(map);
  const points = sites.flatMap((site) => [site.point, ...site.streets.flat()]);
  map.fitBounds(points.length ? points : [[0, 0]], { padding: [16, 16], maxZoom: 17 });
  L.polyline(sites.flatMap((site) => site.feeder), { color: "#dde2e6", weight: 1.5, interactive: false }).addTo(map);
  const streets = sites.map((site) => L.polyline(site.streets, { weight: 2.5, interactive: false }).addTo(map));
  const radius = sites.length > 100 ? 4 : 7;
  const markers = sites.map((site) =>
    L.circleMarker(site.point, { radius: radius + 3 * site.isOffice, color: "#22282e", weight: site.isOffice ? 3 : 1, fillOpacity: 1 })
      .bindTooltip(() => textElement(`${site.name}: ${site.text}`))
      .on("click", () => location.assign(site.address))
      .addTo(map),
  );

  function show() {
    const year = Number(slider.value);
    const counts = STATES.map(() => 0);
    sites.forEach((site, at) => {
      const state = site.years.findLastIndex((from) => from !== null && from <= year) + 1;
      counts[state] += 1;
      markers[at].setStyle({ fillColor: STATES[state][1] });
      streets[at].setStyle({ color: STATES[state][1] });
    });
    const key = STATES.map(([label, colour], state) => {
      const entry = textElement(` ${label}: ${counts[state]}`);
      entry.prepend(textElement("", { className: "dot", style: `background: ${colour}` }));
      return entry;
    });
    document.getElementById("timeline-key").replaceChildren(...key);
    document.getElementById("year-caption").textContent = `${slider.value === slider.min ? "Today" : year}: ${captions[year]}`;
    holder.dataset.year = year;
  }
  slider.addEventListener("input", show);
  show();
}

drawTimeline();
document.addEventListener("htmx:afterSettle", drawTimeline);
