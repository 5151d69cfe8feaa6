// Draws every .plot from the JSON inside it. A click on an offer selects it, and one in a rate region shows its lines.

function draw() {
  for (const source of document.querySelectorAll(".plot > script")) {
    const plot = source.parentElement;
    const figure = JSON.parse(source.textContent);
    source.remove();
    figure.layout.font = { family: getComputedStyle(plot).fontFamily, color: "#22282e", size: 12 };
    Plotly.newPlot(plot, figure).then(() => {
      if (plot.closest("[data-offers]")) plot.on("plotly_click", (click) => openOffer(click.points[0].customdata));
      if (!plot.closest("[data-points]")) return;
      if (figure.layout.scene) listenInScene(plot);
      else plot.on("plotly_click", (click) => choose(click.points));
    });
  }
}

function openOffer(key) {
  [...document.querySelectorAll("[data-offer]")].find((link) => link.dataset.offer === key)?.click();
}

// Plotly's own 3-D click misses points whose hover label shows, and fires when one only starts to turn the scene.
function listenInScene(plot) {
  let hovered = [];
  let press = null;
  plot.on("plotly_hover", (hover) => (hovered = hover.points));
  plot.on("plotly_unhover", () => (hovered = []));
  plot.addEventListener("pointerdown", (event) => (press = { x: event.clientX, y: event.clientY, points: hovered }));
  plot.addEventListener("click", (event) => {
    const isStill = press && Math.hypot(event.clientX - press.x, event.clientY - press.y) < 4;
    if (isStill && event.target.matches("canvas")) choose(press.points);
  });
}

function choose(points) {
  const id = points.find((point) => point.customdata)?.customdata;
  const link = document.querySelector(`a[data-point="${id}"]`);
  if (link) {
    link.click();
  } else if (id) {
    const address = document.querySelector("[data-points]").dataset.points.replace(/0\/$/, `${id}/`);
    htmx.ajax("GET", address, { target: "#detail", select: "#detail", swap: "outerHTML" });
    mark(id, null);
  }
}

function mark(id, chosenRow) {
  const address = new URL(location);
  address.searchParams.set("point", id);
  history.replaceState(null, "", address);
  for (const row of document.querySelectorAll("#candidates tr[aria-current]")) row.removeAttribute("aria-current");
  chosenRow?.setAttribute("aria-current", "true");
  // Far enough to show that the lines below have changed, and no further, so that the plot stays in view.
  const hidden = document.getElementById("detail").getBoundingClientRect().top + 200 - window.innerHeight;
  if (hidden > 0) window.scrollBy({ top: hidden });
  const plot = document.querySelector("[data-points] .plot");
  const holder = plot.data.find((trace) => trace.customdata?.includes(id));
  const place = {};
  for (const axis of ["x", "y", "z"].filter((axis) => holder[axis])) {
    place[axis] = [holder[axis].filter((_, index) => holder.customdata[index] === id)];
  }
  Plotly.restyle(plot, place, plot.data.findIndex((trace) => trace.meta === "selected"));
}

draw();
document.addEventListener("htmx:afterSettle", draw);
document.addEventListener("htmx:beforeCleanupElement", (event) => {
  if (event.target.matches?.(".js-plotly-plot")) Plotly.purge(event.target);
});
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-point]");
  if (link) mark(Number(link.dataset.point), link.closest("tr"));
});
