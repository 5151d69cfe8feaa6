// Behaviour shared by all pages. It lives here because the content security policy forbids inline scripts.
// It is not deferred, so that it hears what is done while a page still loads.

document.addEventListener("change", (event) => {
  if (event.target.matches("[data-submit]")) event.target.form.requestSubmit();
});

document.addEventListener("click", (event) => {
  if (event.target.matches("[data-print]")) window.print();
  // A whole row is a target for the mouse; its link serves the keyboard.
  const row = event.target.closest("tr[data-row-link]");
  if (row && !event.target.closest("a, input, button, label")) row.querySelector("a").click();
});

// htmx drops failed requests silently, which would leave old figures on the page unremarked.
for (const failure of ["htmx:responseError", "htmx:sendError"]) {
  document.addEventListener(failure, () => document.getElementById("offline")?.removeAttribute("hidden"));
}
document.addEventListener("htmx:afterRequest", (event) => {
  if (event.detail.successful) document.getElementById("offline")?.setAttribute("hidden", "");
});

// Once the session has ended, every request leads to the login page. Go there, and come back to this page afterwards.
document.addEventListener("htmx:beforeSwap", (event) => {
  if (new URL(event.detail.xhr.responseURL).pathname !== "/login/") return;
  event.detail.shouldSwap = false;
  location.assign(`/login/?next=${encodeURIComponent(location.pathname + location.search)}`);
});

document.addEventListener("click", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// A section that refreshes itself holds still once a field in it is changed, and while the keyboard is in it.
document.addEventListener("input", (event) => event.target.closest("[data-unless-edited]")?.setAttribute("data-edited", ""));
document.addEventListener("htmx:beforeSwap", (event) => {
  if (event.detail.target.matches("[data-edited], [hx-trigger^=every]:has(:focus-visible)") && event.detail.requestConfig.elt === event.detail.target) event.detail.shouldSwap = false;
});

// Each slider mirrors a number field, and ends at the most that its group or any line can have.
function fitSliders() {
  for (const slider of document.querySelectorAll("[data-slides]")) {
    const fields = slider.form.elements;
    const kind = fields.kind.value;
    const reach = JSON.parse(document.getElementById("reach").textContent)[fields[`${kind}-direction`].value];
    const highest = reach[fields[`${kind}-group`]?.value] ?? reach.line;
    Object.assign(slider, { max: highest, step: highest < 3 ? 0.05 : highest < 30 ? 0.25 : 1 });
    slider.value = document.getElementById(slider.dataset.slides).value;
  }
}
document.addEventListener("DOMContentLoaded", fitSliders);
document.addEventListener("input", (event) => {
  const field = document.getElementById(event.target.dataset.slides);
  if (field) field.value = event.target.value;
  else fitSliders();
});
