// Keeps a page up to date by fetching it again and patching what differs, so that focus, scrolling
// and half-typed forms stay as they are. Without this script every page still works by reloading.

const POLL_MS = 2000;
const TIMEOUT_MS = 10000;

const notice = document.getElementById("stale");
let tag = null;
let confirmedAt = new Date();
let paused = false;
let timer = null;
let latest = 0;
let returned = false;

async function refresh() {
  clearTimeout(timer);
  // What is to be confirmed must not change under the reader's hand.
  if (document.querySelector("[data-still]")) return;
  const mine = ++latest;
  let fault = null;
  try {
    const response = await fetch(location.href, {
      headers: { Accept: "text/html", ...(tag && { "If-None-Match": tag }) },
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const html = await response.text();
    if (mine !== latest) return;
    if (response.status === 401) fault = "You are signed out. Reload the page to sign in.";
    else if (response.status === 503) fault = "The monitor cannot reach its database.";
    else if (response.status >= 500) fault = "The monitor answered with an error.";
    else if (response.status !== 304) show(html, response);
  } catch {
    if (mine !== latest) return;
    fault = "The connection to the monitor is lost.";
  }
  if (!fault) confirmedAt = new Date();
  document.documentElement.classList.remove("busy");
  announce(fault);
  if (!paused) timer = setTimeout(refresh, document.querySelector("[data-waiting]") ? 400 : POLL_MS);
}

function show(html, response) {
  const fresh = new DOMParser().parseFromString(html, "text/html");
  if (!fresh.getElementById("page")) throw new Error("not a page of the monitor");
  if (response.redirected) history.replaceState(null, "", response.url);
  tag = response.headers.get("ETag");
  document.title = fresh.title;
  const link = document.activeElement.closest("a[href]");
  const [target, region] = [link?.getAttribute("href"), link?.closest("[tabindex]")];
  for (const id of ["masthead", "page"]) patch(document.getElementById(id), fresh.getElementById(id));
  if (link) keepFocus(link, target, region);
  if (returned) resetForms();
  markUntried();
}

// After Back or Forward, the forms must say what the page shows, and not what was typed later.
function resetForms() {
  returned = false;
  for (const form of document.forms) form.reset();
  markUntried();
}

// Patching by position could leave the focus on a link that now leads elsewhere.
function keepFocus(link, target, region) {
  if (link.isConnected && link.getAttribute("href") === target) return;
  // A sorting, paging or stepping control is meant to lead one further each time.
  if (link.matches("[data-in-place]:not(tbody *, svg *)") || !region) return;
  const same = [...region.querySelectorAll("a[href]")].find((a) => a.getAttribute("href") === target);
  (same ?? region).focus({ preventScroll: true });
}

// Apply sends what was tried, so it is withdrawn while a form says something else.
function markUntried() {
  const usual = (field) => (field.options ? field.querySelector("[selected]")?.value ?? "" : field.defaultValue);
  const fields = [...document.querySelectorAll("#questions :is(input, select)")];
  document.documentElement.classList.toggle("untried", fields.some((field) => field.value !== usual(field)));
}

function announce(fault) {
  const since = `${confirmedAt.toISOString().slice(11, 19)} UTC`;
  let text = "";
  if (fault) text = `Stale data. ${fault} This page was last current at ${since}.`;
  else if (paused) text = `Updates are paused. This page was last current at ${since}.`;
  if (notice.textContent !== text) notice.textContent = text;
  notice.hidden = !text;
  notice.classList.toggle("paused", !fault);
  document.documentElement.classList.toggle("stale", Boolean(fault));
}

function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.isEqualNode(fresh)) return;
  // Patching by position could turn the reader's choice into its neighbour.
  const chosen = old.nodeName === "SELECT" ? old.value : null;
  const moved = old.type === "range" && old.defaultValue !== fresh.defaultValue;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const [had, wanted] = [[...old.childNodes], [...fresh.childNodes]];
  wanted.forEach((node, n) => (n < had.length ? patch(had[n], node) : old.append(node)));
  had.slice(wanted.length).forEach((node) => node.remove());
  if (chosen !== null) old.selectedIndex = Math.max(0, [...old.options].findIndex((o) => o.value === chosen));
  if (moved && !old.matches(":active")) old.value = old.defaultValue;
}

function go(url, remember = true) {
  history[remember ? "pushState" : "replaceState"](null, "", url);
  reload();
}

function reload() {
  tag = null;
  document.documentElement.classList.add("busy");
  refresh();
}

const timeOf = (slider) => new Date(slider.value * 1000).toISOString().slice(0, 19) + "Z";

function showTime(slider) {
  const days = Math.floor((slider.value - slider.dataset.day) / 86400);
  const shown = timeOf(slider).slice(11, 16) + (days ? `\u00a0(${days > 0 ? "+" : "\u2212"}${Math.abs(days)})` : "");
  slider.nextElementSibling.value = shown;
  slider.setAttribute("aria-valuetext", `${shown} UTC`);
}

function goToTime(slider, remember) {
  const url = new URL(location.href);
  url.searchParams.set("at", timeOf(slider));
  go(url, remember);
}

document.addEventListener("input", ({ target }) => (target.id === "time" ? showTime(target) : markUntried()));
document.addEventListener("change", ({ target }) => target.id === "time" && goToTime(target, false));

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-in-place]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (!link.dataset.step) return go(link.getAttribute("href"));
  // The link's address is out of date until the last step's page has arrived.
  const slider = document.getElementById("time");
  slider.valueAsNumber += link.dataset.step * slider.step;
  showTime(slider);
  goToTime(slider, true);
});

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, select")) {
    event.preventDefault();
    search.focus();
  }
});

document.getElementById("pause").addEventListener("click", ({ target }) => {
  paused = !paused;
  target.textContent = paused ? "Resume updates" : "Pause updates";
  refresh();
});

// A hidden tab's timers are slowed down, so it may have fallen behind.
document.addEventListener("visibilitychange", () => document.hidden || paused || refresh());
addEventListener("pageshow", ({ persisted }) => persisted && resetForms());
addEventListener("popstate", () => {
  returned = true;
  reload();
});
document.documentElement.classList.add("scripted");
timer = setTimeout(refresh, document.querySelector("[data-waiting]") ? 400 : POLL_MS);
