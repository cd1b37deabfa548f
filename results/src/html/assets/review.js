// The review page, which asks its server for the run, the rows and any pair.

import { address, addressWith, amendAddress } from "page/address.js";
import { button, find, make } from "page/dom.js";
import { offerPlots } from "page/figure.js";
import { Guides } from "page/guides.js";
import { currentQuery, JOINT, PairList } from "page/pair_list.js";
import { Viewer } from "page/viewer.js";

/** @import { Rerun } from "page/guides.js" */
/** @import { RowPage } from "page/pair_list.js" */
/** @import { PackedScene } from "page/scene.js" */
/** @typedef {{ source: string, target: string, row: number }} RowName */
/**
 * As `pair.rs` describes it.
 * @typedef {object} PairView
 * @property {{ material: string, group: string, state: string }[]} rows
 * @property {string} state
 * @property {string} remarks
 * @property {string} details
 * @property {PackedScene | null} scene
 * @property {boolean} lacks_forces
 * @property {Rerun} rerun
 */
/**
 * The open row: as the run has it, and as the guides that were last matched make it.
 * @typedef {{ name: RowName, stored?: PairView, guided?: { view: PairView, guides: string } }} Open
 */

const POLL_MILLISECONDS = 1000;
/** Tables that are older are worth a mention. */
const STALE_SECONDS = 10;
const NO_PAIR = { source: null, target: null, row: null, rank: null };
const SILENT = "The server does not answer. If it was started again, open its new address.";

/** @type {(id: string) => HTMLElement} */
const part = (id) => find(`#${id}`, HTMLElement);
const viewer = new Viewer(["source", "target", "deformed", "body"]);
const guides = new Guides(viewer, showVersions);
const list = new PairList((query) => ask("rows", query).catch(() => null));
/** @type {Open | null} */
let open = null;
let showsGuided = false;

/**
 * Rejects with a sentence for the user.
 * @param {"run" | "rows" | "pair"} route
 * @param {object} query
 */
async function ask(route, query) {
  const response = await fetch(route, { method: "POST", body: JSON.stringify(query) }).catch(() => {
    throw new Error(SILENT);
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** @type {(error: unknown) => string} */
const messageOf = (error) => (error instanceof Error ? error.message : `${error}`);

/**
 * @param {string} id
 * @param {string} text
 * @param {string} tone
 */
function say(id, text, tone = "note") {
  Object.assign(part(id), { textContent: text, className: tone, hidden: text === "" });
}

/** @type {Map<string, string>} */
const filled = new Map();

/**
 * @param {string} id
 * @param {string} markup From the server's templates, which escape all names.
 */
function fill(id, markup) {
  if (filled.get(id) === markup) return;
  filled.set(id, markup);
  const tables = () => [...part(id).querySelectorAll(".scroll")];
  const scrolled = tables().map(({ scrollLeft, scrollTop }) => ({
    left: scrollLeft,
    top: scrollTop,
  }));
  const focused = tables().findIndex((table) => table === document.activeElement);
  part(id).innerHTML = markup;
  offerPlots(part(id));
  tables().forEach((table, index) => {
    table.scrollTo(scrolled[index]);
    if (index === focused && table instanceof HTMLElement) table.focus({ preventScroll: true });
  });
}

let surveys = 0;

async function poll() {
  try {
    const run = await ask("run", {});
    for (const id of ["heading", "progress", "tables"]) fill(id, run[id]);
    const lag = `The counts, the tables and the list are those of ${run.seconds_behind} s ago.`;
    if (run.problem) say("trouble", run.problem, "warning");
    else say("trouble", run.seconds_behind > STALE_SECONDS ? lag : "");
    if (run.surveys !== surveys) {
      surveys = run.surveys;
      if (!open) await list.refresh();
      else if (open.stored?.state === "pending") await load(open);
    }
  } catch (error) {
    say("trouble", messageOf(error), "warning failed");
  }
  // A tab that no one sees lets the server rest.
  setTimeout(() => requestAnimationFrame(poll), POLL_MILLISECONDS);
}

/** @param {Open} row */
async function load(row) {
  try {
    /** @type {PairView} */
    const view = await ask("pair", row.name);
    if (open !== row || row.stored?.state === view.state) return;
    const isFirst = !row.stored;
    row.stored = view;
    if (isFirst) guides.open(subject(row), view.rerun);
    showRows(row.name, view);
    showView();
    say("opening", view.lacks_forces ? "The run kept no forces. Computing them…" : "");
    if (!view.lacks_forces) return;
    row.stored = await ask("pair", { ...row.name, forces: true });
    if (open !== row) return;
    say("opening", "");
    showView();
  } catch (error) {
    if (open === row) say("opening", messageOf(error), "warning failed");
  }
}

/** @type {(row: Open) => string} */
const subject = ({ name }) => `${name.source}${JOINT}${name.target}`;

/**
 * A tab for each of the pair's rows, if it has several.
 * @param {RowName} name
 * @param {PairView} view
 */
function showRows(name, { rows }) {
  const hasGroups = rows.some(({ group }) => group !== rows[0].group);
  const tabs = rows.map(({ material, group, state }, row) => {
    const tab = button(hasGroups ? `${material}, ${group}` : material, () => {
      amendAddress({ row });
      void follow();
    });
    if (state !== "confident") tab.append(make("small", state));
    [tab.className, tab.ariaPressed] = [state, String(row === name.row)];
    return tab;
  });
  const hadFocus = part("pair-rows").contains(document.activeElement);
  part("pair-rows").replaceChildren(...(tabs.length > 1 ? tabs : []));
  if (hadFocus) tabs[name.row].focus();
}

function showView() {
  const view = showsGuided ? open?.guided?.view : open?.stored;
  if (!open || !view) return;
  part("pair-body").hidden = false;
  part("shapes").hidden = part("guides").hidden = view.scene === null;
  fill("pair-remarks", view.remarks);
  fill("pair-details", view.details);
  if (view.scene) viewer.show(view.scene, subject(open));
  showVersions();
}

function showVersions() {
  const guided = open?.guided;
  part("versions").hidden = !guided;
  part("show-stored").ariaPressed = String(!showsGuided);
  part("show-guided").ariaPressed = String(showsGuided);
  const isStale = guided && guided.guides !== JSON.stringify(guides.all);
  say("guide-state", isStale ? "The guides have changed since this match." : "", "warning");
}

async function matchWithGuides() {
  const [row, control, used] = [open, part("match-guides"), JSON.stringify(guides.all)];
  if (!row || control.ariaDisabled === "true") return;
  control.ariaDisabled = "true";
  say("guide-state", "Matching…");
  try {
    const pairs = guides.all.map(({ source, target }) => [source, target]);
    row.guided = { view: await ask("pair", { ...row.name, guides: pairs }), guides: used };
    if (open === row) showVersion(true);
  } catch (error) {
    if (open === row)
      say("guide-state", `These guides give no match: ${messageOf(error)}`, "warning failed");
  }
  control.ariaDisabled = null;
}

/** @param {boolean} guided */
function showVersion(guided) {
  showsGuided = guided;
  showView();
}

/**
 * Links to the rows before and after the open one, in the list that it was opened from.
 * @param {Open} row
 */
async function linkNeighbours(row) {
  const rank = Number(address().get("rank") ?? NaN);
  const first = Math.max(rank - 1, 0);
  /** @type {RowPage | null} */
  const page =
    rank >= 0 ? await ask("rows", { ...currentQuery(), first, count: 3 }).catch(() => null) : null;
  if (open !== row) return;
  for (const [id, step] of Object.entries({ "previous-pair": -1, "next-pair": 1 })) {
    const link = page?.rows[rank + step - first]?.link;
    if (link) part(id).setAttribute("href", addressWith({ ...link, rank: rank + step }));
    else part(id).removeAttribute("href");
  }
}

/** Shows what the address names: a pair, or else the run. */
async function follow() {
  const given = address();
  const [source, target] = [given.get("source"), given.get("target")];
  const before = open;
  open =
    source === null || target === null
      ? null
      : { name: { source, target, row: Number(given.get("row")) } };
  showsGuided = false;
  document.body.classList.toggle("on-pair", open !== null);
  [part("run").hidden, part("viewer").hidden] = [open !== null, open === null];
  if (!open) return list.refresh();
  part("pair-name").textContent = `${source} → ${target}`;
  part("to-list").setAttribute("href", addressWith(NO_PAIR));
  part("pair-body").hidden = part("versions").hidden = true;
  fill("pair-remarks", "");
  if (!before || subject(before) !== subject(open)) part("pair-rows").replaceChildren();
  if (!before) {
    scrollTo(0, 0);
    part("pair-name").focus({ preventScroll: true });
  }
  say("opening", "Opening…");
  await Promise.all([load(open), linkNeighbours(open)]);
}

part("match-guides").addEventListener("click", matchWithGuides);
part("show-stored").addEventListener("click", () => showVersion(false));
part("show-guided").addEventListener("click", () => showVersion(true));
addEventListener("hashchange", async ({ oldURL }) => {
  await follow();
  if (!open) list.focus(new URL(oldURL).hash);
});
void follow();
void poll();
