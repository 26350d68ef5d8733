// Names and paths are other people's text, so they only ever become text nodes and attribute values.
"use strict";

const REFRESH_MS = 500;
const ROWS = 12;
const $ = (selector) => document.querySelector(selector);
const form = $("#fetch");
let network;
let copiesDrawn;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const row = (cells) => element("tr", ...cells.map((cell) => element("td", cell)));
const sum = (items, count) => items.reduce((total, item) => total + count(item), 0);
const completed = (site) => site.hits + site.joined + site.misses;
const requests = (site) => completed(site) + site.failed;
const percent = (part, whole) => (whole ? `${((100 * part) / whole).toFixed(1)}%` : "–");
const millis = (ms) => (Number.isFinite(ms) ? `${ms.toFixed(1)} ms` : "–");

function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

// Replacing an open list would close it, so it changes only when its values do.
function suggest(list, choices) {
  const values = choices.map(([value]) => value).join("\n");
  if (list.dataset.values === values) return;
  list.dataset.values = values;
  list.replaceChildren(...choices.map(([value, label]) => new Option(label ?? "", value)));
}

function drawNetwork() {
  $("#about").textContent = `Policy ${network.policy}, with ${network.surrogates} surrogates at ${network.sites.length} sites.`;
  const outlines = network.land.split("\n").filter((line) => line && !line.startsWith("#"));
  $("#land").replaceChildren(...outlines.map((points) => shape("polygon", { points, transform: "scale(1 -1)" })));
  suggest($("#users"), network.users.map((user) => [user.name, user.group]));
  suggest($("#groups"), network.groups.map((name) => [name]));
  if (!network.users.length) form.kind.value = "group";
  chooseKind();
  form.path.value = network.example ?? "";
}

function chooseKind() {
  const isUser = form.kind.value === "user";
  form.who.setAttribute("list", isUser ? "users" : "groups");
  form.who.value = (isUser ? network.users[0]?.name : network.groups[0]) ?? "";
}

function drawSites(sites) {
  const most = Math.max(1, requests(sites[0]));
  const [dots, labels, taken] = [[], [], []];
  for (const site of sites) {
    const [x, y, r] = [site.lon, -site.lat, 1 + 2 * Math.sqrt(requests(site) / most)];
    const fill = !requests(site) ? "#8a949e" : 2 * site.hits >= requests(site) ? "var(--hit)" : "var(--miss)";
    dots.push(shape("circle", { cx: x, cy: y, r, style: `fill: ${fill}` }, shape("title", {}, site.name)));
    if (site.isOrigin) dots.push(shape("circle", { cx: x, cy: y, r: r + 1, class: "origin" }));
    // A label goes on the first side where it is on the map and covers no other.
    const width = 2.2 * site.name.length;
    const isFree = (left) =>
      left > -180 && left + width < 180 &&
      taken.every((box) => Math.abs(box.y - y) > 4.5 || left > box.left + box.width || left + width < box.left);
    const left = [x + r + 1.5, x - r - 1.5 - width].find(isFree);
    if (left === undefined) continue;
    taken.push({ left, width, y });
    const place = left > x ? { x: left } : { x: left + width, "text-anchor": "end" };
    labels.push(shape("text", { ...place, y: y + 1.4 }, site.name));
  }
  $("#dots").replaceChildren(...dots, ...labels);
  const cells = (site) => [site.name, requests(site), percent(site.hits, requests(site)), millis((1000 * site.wait_s) / completed(site))];
  $("#sites tbody").replaceChildren(...sites.filter(requests).map(cells).map(row));
}

function drawCopies(totals) {
  copiesDrawn ??= totals.copies - ROWS;
  for (const copy of totals.latest_copies.filter((copy) => copy.number > copiesDrawn)) {
    const [from, to] = [network.sites[copy.from], network.sites[copy.to]];
    const rise = Math.max(from.lat, to.lat) + Math.abs(from.lon - to.lon) / 5;
    const d = `M ${from.lon} ${-from.lat} Q ${(from.lon + to.lon) / 2} ${-rise} ${to.lon} ${-to.lat}`;
    const arc = shape("path", { d, pathLength: 1 });
    $("#arcs").append(arc);
    setTimeout(() => arc.remove(), 6000);
  }
  copiesDrawn = totals.copies;
  const cells = (copy) => [copy.object, network.sites[copy.from].name, network.sites[copy.to].name, size(copy.bytes)];
  $("#copies tbody").replaceChildren(...totals.latest_copies.slice(0, ROWS).map(cells).map(row));
}

function drawWarming({ notes, headings, rows }) {
  $("#warming").hidden = false;
  $("#fetching").hidden = true;
  $("#warming p").textContent = notes.join(" ");
  $("#warming table").hidden = !rows;
  $("#warming thead").replaceChildren(element("tr", ...headings.map((heading) => element("th", heading))));
  $("#warming tbody").replaceChildren(...(rows ?? []).map((cells) => row(cells)));
}

function draw({ totals, cost, objects, warming }) {
  if (warming) drawWarming(warming);
  const sites = totals.sites.map((counts, index) => ({ ...counts, ...network.sites[index], isOrigin: index === network.origin }));
  const all = sum(sites, requests);
  const figures = {
    requests: all,
    "hit ratio": percent(sum(sites, (site) => site.hits), all),
    "mean wait": millis((1000 * sum(sites, (site) => site.wait_s)) / sum(sites, completed)),
    delivered: size(totals.delivered_bytes),
    "from the origin": size(totals.origin_bytes),
    ...(cost && { cost: cost.total.toLocaleString("en", { maximumSignificantDigits: 3 }) }),
    copies: totals.copies,
    copied: size(totals.copied_bytes),
    failed: sum(sites, (site) => site.failed),
  };
  $("#totals").replaceChildren(...Object.entries(figures).map(([name, value]) => element("div", element("dt", name), element("dd", value))));
  $("#trouble").textContent = totals.lost_surrogates ? `Surrogates that have died: ${totals.lost_surrogates}.` : "";
  drawSites(sites.sort((one, other) => requests(other) - requests(one)));
  drawCopies(totals);
  suggest($("#objects"), objects.sort().map((path) => [path]));
}

async function refresh() {
  try {
    if (!network) {
      network = await (await fetch("live/network")).json();
      drawNetwork();
    }
    draw(await (await fetch("live/state")).json());
  } catch {
    $("#trouble").textContent = "The gateway does not answer. These figures are its last.";
  }
  setTimeout(refresh, REFRESH_MS);
}

function outcomeOf(status) {
  if (status.includes("; hit")) return "hit";
  if (status.includes("fwd=stale")) return status.includes("=304") ? "revalidated" : "stale";
  if (status.includes("; collapsed")) return "joined a pull";
  return status.includes("fwd=miss") ? "miss" : "not cached";
}

// The times are this browser's own.
async function timeFetch(event) {
  event.preventDefault();
  const [who, path] = [form.who.value, form.path.value.replace(/^\//, "")];
  const shown = row([who, path, "fetching…"]);
  $("#fetches tbody").prepend(shown);
  $(`#fetches tbody tr:nth-child(${ROWS + 1})`)?.remove();
  const fail = (words) => Object.assign(shown.lastChild, { textContent: words, colSpan: 5 });
  try {
    const began = performance.now();
    const url = `${form.kind.value}/${encodeURIComponent(who)}/${path.replaceAll("#", "%23")}`;
    const response = await fetch(url, { cache: "no-store", credentials: "omit" });
    const firstByte = performance.now() - began;
    if (!response.ok) return fail(`${response.status}: ${(await response.text()).slice(0, 200)}`);
    let bytes = 0;
    await response.body.pipeTo(new WritableStream({ write: (piece) => void (bytes += piece.length) }));
    const status = response.headers.get("cache-status")?.split("tailcast").pop() ?? "";
    const source = status.includes("not kept") ? "origin" : status.match(/detail="(.*)"/)?.[1] ?? "";
    shown.replaceWith(row([who, path, outcomeOf(status), source, size(bytes), millis(firstByte), millis(performance.now() - began)]));
  } catch (error) {
    fail(`failed: ${error.message}`);
  }
}

form.kind.addEventListener("change", chooseKind);
form.addEventListener("submit", timeFetch);
refresh();
