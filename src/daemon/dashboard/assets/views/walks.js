// The list of walks.

import { get } from "../api.js";
import { address, html, show, svg } from "../dom.js";
import { UNKNOWN, moment, number, quantity } from "../format.js";
import { refreshOn } from "../link.js";
import { card, empty, heading, pager, status, table, zonePicker } from "../parts.js";
import * as words from "../words.js";

/** A dot for each step, higher for a longer one: an even walk is a line, and a limp is two. */
function rhythm({ steps, step_interval_s: typical }) {
  const timed = steps.filter((step) => step.interval_s != null);
  const from = Math.max(0, Math.floor(timed.length / 2) - 8);
  const dot = ({ foot, interval_s }, index) => {
    const cy = 11 - Math.max(-8, Math.min(8, 55 * (interval_s / typical.mean - 1)));
    return svg(`circle.mark.side${words.side(foot)}`, { cx: 3 + 6 * index, cy, r: 2 });
  };
  return (
    typical &&
    svg("svg.rhythm", { width: 96, height: 22, "aria-hidden": "true" }, timed.slice(from, from + 16).map(dot))
  );
}

/** The flags of walks that raise no alert, however uneven. */
const UNJUDGED = ["crowded", "outside", "frame", "uncertain"];

function verdict({ alert_id, flags, step_time_asymmetry }) {
  if (alert_id != null) return status("warn", "Uneven");
  return html("span.muted", flags.some((flag) => UNJUDGED.includes(flag)) || !step_time_asymmetry ? "Not judged" : "No alert");
}

export function walkTable(walks, withZone, { brief = false } = {}) {
  const flags = (walk) => walk.flags.map((flag) => words.flag(flag).name).join(", ") || UNKNOWN;
  const columns = [
    { name: "Time", cell: (walk) => html("a.row", { href: address(`walks/${walk.id}`) }, moment(walk.start)) },
    withZone && { name: "Zone", kind: "zone-name", cell: (walk) => walk.zone },
    { name: "Steps", kind: "number wide", cell: (walk) => number(walk.steps.length) },
    { name: "Speed", kind: "number", cell: (walk) => quantity(walk.speed_m_s, 2, "m/s") },
    {
      name: "Cadence",
      kind: withZone ? "number wide" : "number",
      cell: (walk) => quantity(walk.cadence_spm, 0, "/min"),
    },
    !brief && { name: "Step length", kind: "number wide", cell: (walk) => quantity(walk.step_length_m, 2, "m") },
    { name: "Rhythm", kind: "wide", cell: rhythm },
    !brief && { name: "Flags", kind: "wide muted", cell: flags },
    { name: "Result", cell: verdict },
  ];
  return table(columns, walks);
}

/** The midnight that ends a day of the browser's calendar. */
function endOf(day) {
  const end = new Date(`${day}T00:00`);
  end.setDate(end.getDate() + 1);
  return end.toJSON();
}

function dayPicker(query) {
  const field = html("input", { type: "date", value: query.day, "aria-label": "Show walks up to this day" });
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = address("walks", { zone: query.zone, day: field.value });
  };
  return html("form.controls", { onsubmit }, field, html("button", "Go to day"));
}

export async function walksView({ site, query, signal }) {
  const [body, until] = [html("div"), query.day && endOf(query.day)];
  const refresh = async () => {
    const { walks, next } = await get("walks", { zone: query.zone, until, cursor: query.cursor, limit: 25 });
    const none = () =>
      empty(
        "walks",
        until ? "No walks up to that day" : "No walks yet",
        "A walk appears here a few seconds after its last step.",
      );
    show(body, walks.length ? walkTable(walks, site.zones.length > 1) : none(), pager("walks", query, next));
  };
  if (!query.cursor) refreshOn("walk connected", signal, refresh);
  await refresh();
  const top = heading(
    { title: "Walks", text: "Each pass through a zone, newest first." },
    zonePicker(site, "walks", query, "All zones"),
    dayPicker(query),
  );
  return { title: "Walks", content: [top, card(null, body)] };
}
