// Alerts: the list, and one alert's evidence, delivery and acknowledgement.

import { get, post } from "../api.js";
import { address, html, icon, show, showChanged } from "../dom.js";
import { count, fullMoment, moment, sentence, significant, span } from "../format.js";
import { link, refreshOn } from "../link.js";
import { callout, card, choices, empty, heading, pager, status, tiles, zonePicker } from "../parts.js";
import { sensorAddress } from "../plan.js";
import * as words from "../words.js";
import { energyCard, finding, intervalCard, recordingButton } from "./walk.js";

const MAX_NOTE_LENGTH = 2000;
const place = (alert) => alert.zone ?? alert.source;
const undelivered = (alert) =>
  alert.deliveries.some(({ state, error }) => state === "dropped" || (state === "pending" && error));

export function alertList(alerts) {
  const item = (alert) =>
    html(
      "li",
      html(
        "span.symbol",
        { class: alert.acknowledgement ? "good" : "warn" },
        icon(alert.acknowledgement ? "good" : "warn"),
      ),
      html(
        "div",
        html(
          "a.row",
          { href: address(`alerts/${alert.id}`) },
          [moment(alert.start), place(alert)].filter(Boolean).join(" · "),
        ),
        html("p", words.message(alert)),
        alert.acknowledgement &&
          html("p.fine.brief", ["Acknowledged", alert.acknowledgement.note].filter(Boolean).join(": ")),
        undelivered(alert) && status("bad", "Not delivered"),
      ),
    );
  return html("ul.alerts", alerts.map(item));
}

export async function alertsView({ site, query, signal }) {
  const open = query.show !== "all";
  const body = html("div");
  const refresh = async () => {
    const { alerts, next } = await get("alerts", { zone: query.zone, cursor: query.cursor, open, limit: 25 });
    const text =
      "An alert is raised for an uneven walk, a fault of the installation, or a floor that shakes too much.";
    const none = () => empty("good", open ? "Nothing needs attention" : "No alerts so far", text);
    show(body, alerts.length ? alertList(alerts) : none(), pager("alerts", query, next));
  };
  refreshOn("alert acknowledgement connected", signal, refresh);
  await refresh();
  const top = heading(
    { title: "Alerts", text: "An alert stays open until someone acknowledges it." },
    zonePicker(site, "alerts", query, "All zones"),
    choices("Which alerts", "alerts", query, "show", [
      ["open", "Open"],
      ["all", "All"],
    ]),
  );
  return { title: "Alerts", content: [top, card(null, body)] };
}

const sensorLink = (alert) =>
  html("a", { href: sensorAddress(alert.zone, alert.sensor) }, `Open sensor ${alert.sensor}`);

/** What each rule has to show for itself. */
const EVIDENCE = {
  async asymmetry(alert) {
    // Retention may have removed the walk first.
    const walk = await get(`walks/${alert.walk_id}`).catch((error) =>
      error.status === 404 ? null : Promise.reject(error),
    );
    const feet = walk?.feet.map(({ foot }) => foot) ?? ["a", "b"];
    const found = ({ measure, index_pct, ci_pct, db, ci_db, confidence, p }) =>
      finding(measure, feet, { value: index_pct ?? db, interval: ci_pct ?? ci_db, confidence, p, alerted: true });
    const aside = walk && html("a", { href: address(`walks/${walk.id}`) }, "Open the walk");
    const caution = "A limp can cause this. So can a heavy bag, a crutch or an odd pair of shoes.";
    const charts = alert.evidence.map(({ measure }) => (measure === "energy" ? energyCard : intervalCard));
    return [
      card({ title: "Evidence", aside }, alert.evidence.map(found), html("p.fine.after", caution)),
      walk && charts.map((chart) => chart(walk)),
    ];
  },
  sensor_fault(alert) {
    const { name, text } = words.sensorState(alert.reason);
    const effect = alert.sensors
      ? "No sensor of the zone is left, so this time is not counted as covered."
      : "The analysis goes on with the other sensors, and takes this one back when it recovers.";
    return card(
      { title: "Evidence", aside: sensorLink(alert) },
      html("p", html("strong", `${name}.`), ` ${text} ${effect}`),
    );
  },
  installation({ zone }) {
    const aside = zone && html("a", { href: address("sensors", { zone }) }, "Open the sensors");
    const text =
      "Until this is mended, walks have no positions or speeds, and the time is not counted as covered. " +
      "The fault clears by itself once the samples agree with the site file.";
    return card({ title: "What it means", aside }, html("p", text));
  },
  source_down(alert) {
    const text = `${alert.source} had been failing for ${span(alert.down_s)}. Check the DAQ and its network.`;
    return card("Evidence", html("p", `${text} heelstrike keeps trying to reconnect.`));
  },
  vibration(alert) {
    const figures = tiles(
      [`Measured at ${alert.band_hz} Hz`, significant(alert.velocity_um_s), "µm/s"],
      [`Limit, ${words.criterion(alert.limit).name}`, significant(alert.limit_um_s), "µm/s"],
    );
    const text = `It had lasted ${span(alert.duration_s)}. A steady peak in one band often comes from a fan or a pump.`;
    return [figures, card({ title: "Evidence", aside: sensorLink(alert) }, html("p", text))];
  },
};

function deliveries(alert) {
  const describe = ({ state, attempts, error, updated }) =>
    ({
      delivered: [status("good", "Delivered"), fullMoment(updated)],
      pending: [
        status(error ? "bad" : "wait", error ? "Retrying" : "Waiting"),
        error ? `${count(attempts, "attempt")} so far: ${error}` : "It goes out after the alerts before it.",
      ],
      suppressed: [status("note", "Held back"), "A similar alert went to this receiver shortly before."],
      dropped: [status("bad", "Not delivered"), error ?? "Too many alerts were waiting for this receiver."],
    })[state] ?? [state];
  const item = (delivery) => {
    const [state, detail] = describe(delivery);
    return html("li", html("strong", delivery.receiver), state, html("p.fine", detail));
  };
  if (alert.deliveries.length) return html("ul.deliveries", alert.deliveries.map(item));
  return html(
    "p.muted",
    "This alert was sent to nobody. A [[notify]] section in the site file sends alerts by webhook or MQTT.",
  );
}

function acknowledgement(alert, refresh) {
  if (alert.acknowledgement) {
    const { at, note } = alert.acknowledgement;
    return [callout("good", "Acknowledged", fullMoment(at)), note && html("blockquote", note)];
  }
  const note = html("textarea", { rows: 3, maxlength: MAX_NOTE_LENGTH, placeholder: "What was seen or done" });
  const [button, problem] = [html("button.primary", "Acknowledge"), html("div", { role: "alert" })];
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await post(`alerts/${alert.id}/acknowledgement`, { note: note.value });
      await Promise.all([refresh(), link.poll()]);
    } catch (error) {
      show(problem, callout("bad", "Not saved.", sentence(error.message)));
    }
  };
  return html("form", { onsubmit }, html("label.field", "Note (optional)", note), problem, button);
}

export async function alertView({ id, signal }) {
  const [answer, sent] = [html("div", { "aria-live": "polite" }), html("div")];
  const refresh = async () => {
    const alert = await get(`alerts/${encodeURIComponent(id)}`);
    const draft = answer.querySelector("textarea")?.value.trim();
    // Someone else may get there first, and what was typed here should not vanish.
    const lost =
      draft &&
      draft !== alert.acknowledgement?.note &&
      callout("note", "Someone else was first.", `Your note was not saved: ${draft}`);
    showChanged(answer, alert.acknowledgement, () => [acknowledgement(alert, refresh), lost || null]);
    showChanged(sent, alert.deliveries, () => deliveries(alert));
    return alert;
  };
  refreshOn("site acknowledgement", signal, refresh);
  const alert = await refresh();
  const title = words.rule(alert.rule).name;
  const text = [`Alert ${alert.id}`, place(alert), fullMoment(alert.start)].filter(Boolean).join(" · ");
  const content = [
    heading({ title, text, back: ["Alerts", address("alerts")] }, recordingButton(alert)),
    callout("warn", words.message(alert)),
    html(
      "div.columns.uneven",
      html("div.stack", await EVIDENCE[alert.rule]?.(alert)),
      html("div.stack", card("Acknowledgement", answer), card("Delivery", sent)),
    ),
  ];
  return { title, content };
}
