// The sensors' health, and how much the floor shakes.

import { get } from "../api.js";
import { chart, isBeingRead, line, logExtent, swatch } from "../chart.js";
import { address, html, show, svg } from "../dom.js";
import { UNKNOWN, count, day, fullMoment, hour, list, number, quantity, significant, span } from "../format.js";
import { refreshOn } from "../link.js";
import { callout, card, choices, empty, heading, legend, status, table, tiles, unfold, zonePicker } from "../parts.js";
import { plan, sensorAddress, sensorKey } from "../plan.js";
import * as words from "../words.js";
import { gapKey, gaps } from "./trends.js";

const HOUR_MS = 3_600_000;
const REFRESH_MS = 4000;
const LEVELS_MS = 300;
/** The live level's bar runs from the noise to a hard knock, in dB over the noise. */
const LEVEL_DB = { min: 6, max: 60 };

/** Calibrated sensors read in millionths of g, the others in the unit of their samples. */
const scaled = (sensor, value) =>
  value == null || !sensor.sensitivity_per_g ? value : (1e6 * value) / sensor.sensitivity_per_g;
const unitOf = (sensor) => (sensor.sensitivity_per_g ? "µg" : "units");
const noise = (sensor, value) =>
  value == null ? UNKNOWN : `${significant(scaled(sensor, value))}\u00a0${unitOf(sensor)}`;
const stateOf = (state) => status(state === "ok" ? "good" : "bad", words.sensorState(state).name);
const measuring = () => empty("wait", "Waiting for a measurement", "It takes about ten seconds of unbroken signal.");

function rating({ peak_um_s, meets }) {
  if (peak_um_s == null) return UNKNOWN;
  return meets ? words.criterion(meets).name : "None";
}

function criteriaChart({ bands_hz, criteria, zone: { vibration_limit: limit } }, levels) {
  const known = levels.filter((level) => level > 0);
  const domain = [Math.min(1, Math.max(0.01, logExtent(known)[0])), Math.max(2000, ...known) * 1.1];
  const curve =
    (x, y) =>
    ({ name, limits_um_s }) => {
      const kind = name === limit ? ".limit" : name.startsWith("vc_") ? ".vc" : ".iso";
      return [
        line(
          `.criterion${kind}`,
          limits_um_s.map((value, band) => [band + 0.5, value]),
          x,
          y,
        ),
        svg(
          `text.criterion${kind}`,
          { x: x(bands_hz.length) + 2, y: y(limits_um_s.at(-1)) + 4 },
          words.criterion(name).name,
        ),
      ];
    };
  const bar = (x, y) => (level, band) => {
    const room = x(1) - x(0);
    const box = { x: x(band) + 0.18 * room, width: 0.64 * room, rx: 2 };
    return level != null && svg("rect.column", { ...box, y: y(level) - 1, height: y(0) - y(level) + 1 });
  };
  const say = (level) => (level == null ? "not measured" : `${significant(level)} µm/s`);
  const ticks = (room) =>
    [...bands_hz.keys()].filter((band) => band % (room > 9 ? 1 : 3) === 0).map((band) => band + 0.5);
  const figure = chart({
    label: "Velocity in each one-third-octave band, against the vibration criteria",
    height: 380,
    right: 70,
    x: {
      domain: [0, bands_hz.length],
      ticks,
      format: (at) => String(bands_hz[at - 0.5]),
      title: "One-third-octave band, in hertz",
    },
    y: { domain, log: true, title: "RMS velocity, in µm/s" },
    marks: (x, y) => [
      gaps(levels.length, (band) => levels[band] == null, x, [y(domain[1]), y(0)]),
      levels.map(bar(x, y)),
      criteria.map(curve(x, y)),
    ],
    points: levels.map((level, band) => ({ x: band + 0.5, y: level, text: `${bands_hz[band]} Hz: ${say(level)}` })),
  });
  const stroke = (kind, name) => [swatch(svg(`path.line.criterion.${kind}`, { d: "M-8 0H8" })), name];
  const key = [stroke("iso", "ISO levels for people"), stroke("vc", "Criteria for instruments")];
  return [figure, legend(...key, limit && stroke("limit", "This zone's limit"), levels.includes(null) && gapKey())];
}

/** The highest level in each band among `sensors`. */
function vibrationCard(answer, sensors, title) {
  const {
    bands_hz,
    criteria,
    zone: { vibration_limit: limit },
  } = answer;
  if (!sensors.some((sensor) => sensor.sensitivity_per_g)) {
    const text =
      "Give a sensor its sensitivity_per_g in the site file, and its levels are held against VC-A to VC-E and the ISO levels.";
    return card(title, empty("sensors", "Not calibrated", text));
  }
  const measured = sensors.filter((sensor) => sensor.peak_um_s != null);
  if (!measured.length) return card(title, measuring());
  const highest = (_, band) => {
    const known = measured.map((sensor) => sensor.velocity_um_s[band]).filter((level) => level != null);
    return known.length ? Math.max(...known) : null;
  };
  const levels = bands_hz.map(highest);
  const rank = (name) => criteria.findIndex((criterion) => criterion.name === name);
  const { meets } = measured.reduce((worst, sensor) => (rank(sensor.meets) < rank(worst.meets) ? sensor : worst));
  const over = criteria[rank(limit)]?.limits_um_s.some((most, band) => most != null && levels[band] > most);
  const unjudged = measured.find((sensor) => sensor.meets === meets && sensor.unjudged)?.unjudged;
  const none = unjudged ? "No criterion is claimed just now." : "Over every criterion just now.";
  const verdict = meets ? `Meets ${criteria[rank(meets)].label} just now.` : none;
  const notes = [
    meets && words.criterion(meets).text,
    unjudged &&
      `There are ${significant(unjudged.velocity_um_s)} µm/s at ${unjudged.hz} Hz, which VC-B and looser criteria do not judge.`,
    limit && `The bands that it judges are ${over ? "over" : "within"} this zone's limit, ${criteria[rank(limit)].label}.`,
    levels.includes(null) && "Not every band is measured.",
  ];
  const text = `${sensors.length > 1 ? "The highest level at any working sensor" : "The level"} over the last 8 seconds or so. Footsteps count too.`;
  const summary = callout(over || unjudged ? "warn" : limit ? "good" : "note", verdict, notes.filter(Boolean).join(" "));
  return card({ title, text }, summary, criteriaChart(answer, levels));
}

/** A bar for each sensor of a zone, which follows its level for as long as the view is open. */
function liveLevels(zone, signal) {
  const bars = new Map();
  const follow = async () => {
    const { sensors } = document.hidden ? {} : await get("levels", { zone }).catch(() => ({}));
    const levels = new Map(sensors?.map(({ name, level_db }) => [name, level_db]));
    for (const [name, bar] of bars) bar.value = levels.get(name) ?? 0;
    if (!signal.aborted) setTimeout(follow, LEVELS_MS);
  };
  follow();
  const bar = (name) => html("meter", { ...LEVEL_DB, "aria-label": `Level of ${name}` });
  return ({ name }) => bars.get(name) ?? bars.set(name, bar(name)).get(name);
}

function steps({ step_db, hearing }) {
  if (step_db == null) return html("span.muted", "None yet");
  const { name, tone } = words.hearing(hearing);
  return status(tone, [html("span.wide", `${name}, `), quantity(step_db, 0, "dB")]);
}

/** The tone and words for a zone as a whole. Green is kept for one that has been checked. */
function zoneState({ receiving, covered, order_checked, sensors }) {
  const faulty = sensors.filter((sensor) => words.condition(sensor) !== "ok").map((sensor) => sensor.name);
  if (!receiving) return status("warn", "No data");
  if (faulty.length) return status("bad", faulty.length > 3 ? `${faulty.length} faulty` : `${list(faulty)} faulty`);
  if (!covered) return status("bad", "The source needs mending");
  if (order_checked === false || sensors.every(({ hearing }) => !hearing)) return status("wait", "Waiting for passes");
  const weak = sensors.filter(({ hearing }) => hearing !== "good").length;
  return weak ? status("warn", `${weak} hearing poorly`) : status("good", "All working");
}

function sensorTable(zone, levelOf) {
  const calibrated = zone.sensors.some((sensor) => sensor.sensitivity_per_g);
  const peak = ({ peak_um_s, peak_hz }) =>
    peak_um_s == null ? UNKNOWN : `${significant(peak_um_s)} µm/s at ${peak_hz} Hz`;
  const columns = [
    { name: "Sensor", kind: "name", cell: ({ name }) => html("a.row", { href: sensorAddress(zone.name, name) }, name) },
    { name: "Channel", kind: "name wide", cell: ({ channel }) => String(channel) },
    {
      name: "State",
      cell: (sensor) => (zone.receiving ? stateOf(words.condition(sensor)) : status("warn", "No data")),
    },
    { name: "Steps over noise", kind: "wrap", cell: steps },
    { name: "Level now", kind: "level", cell: levelOf },
    { name: "Position", kind: "number wide", cell: ({ x_m }) => quantity(x_m, 1, "m") },
    { name: "Noise floor", kind: "number wide", cell: (sensor) => noise(sensor, sensor.noise_floor) },
    calibrated && { name: "Strongest band", kind: "number wide", cell: peak },
    calibrated && { name: "Meets", kind: "wide", cell: rating },
  ];
  return table(columns, zone.sensors);
}

/** Loads `path` now and every few seconds, and shows what `draw` makes of it. */
async function following(path, request, signal, draw) {
  const body = html("div.stack");
  const refresh = async () => {
    const answer = await get(path, request);
    if (!isBeingRead(body)) show(body, draw(answer));
  };
  await refresh();
  refreshOn("site", signal, refresh, REFRESH_MS);
  return body;
}

export async function sensorsView({ site, query, signal }) {
  const name = query.zone ?? site.zones[0].name;
  const levelOf = liveLevels(name, signal);
  const draw = (answer) => {
    const { zone } = answer;
    const drawing = zone.extent_m && [
      plan(zone, { label: `The sensors of ${name}`, named: true }),
      legend([sensorKey("ok"), "Sensor"], [sensorKey("dead"), "Faulty sensor"]),
    ];
    const miswiring = zone.miswiring && callout("bad", "The footfalls contradict the site file.", zone.miswiring);
    const usable = zone.sensors.map((sensor) => (sensor.state === "ok" ? sensor : { ...sensor, peak_um_s: null }));
    return [
      card({ title: name, text: count(zone.sensors.length, "sensor"), aside: zoneState(zone) }, miswiring, drawing),
      card(
        { title: "Each sensor", text: "Tap the floor beside a sensor: its level should jump higher than the others." },
        sensorTable(zone, levelOf),
      ),
      vibrationCard(answer, usable, "Floor vibration"),
    ];
  };
  const top = heading({ title: "Sensors and floor" }, zonePicker(site, "sensors", query));
  return { title: "Sensors", content: [top, await following("sensors", { zone: name }, signal, draw)] };
}

function spectrumCard({ sensor, spectrum }) {
  const head = { title: "Spectrum", text: "A sharp peak is usually a machine, or hum from the mains." };
  if (!spectrum?.length) return card(head, measuring());
  const values = spectrum.map(({ hz, density }) => [hz, scaled(sensor, density)]);
  const unit = `${unitOf(sensor)}/√Hz`;
  const domain = [values[0][0], values.at(-1)[0]];
  const ticks = (room) =>
    [2, 5, 10, 20, 50, 100, 200, 500, 1000].filter(
      (hz, index) => hz >= domain[0] * 0.95 && hz <= domain[1] && (room > 4 || index % 3 === 2),
    );
  const figure = chart({
    label: "The sensor's spectrum",
    height: 260,
    x: { domain, log: true, ticks, title: "Frequency, in hertz" },
    y: {
      domain: logExtent(values.map(([, density]) => density)),
      log: true,
      format: significant,
      title: `Acceleration, in ${unit}`,
    },
    marks: (x, y) => line(".series", values, x, y),
    points: values.map(([x, y]) => ({ x, y, text: `${significant(x)} Hz: ${significant(y)} ${unit}` })),
  });
  return card(head, figure);
}

/** One value of each hour. Hours with a fault are marked along the top. */
function historyChart({ from, to, hours }, title, unit, value) {
  const [start, byStart] = [Date.parse(from), new Map(hours.map((row) => [Date.parse(row.start), row]))];
  const timeOf = (index) => start + index * HOUR_MS;
  const rows = Array.from({ length: (Date.parse(to) - start) / HOUR_MS }, (_, index) => byStart.get(timeOf(index)));
  const values = rows.map((row, index) => [index + 0.5, row && value(row)]);
  const domain = [0, 1.25 * Math.max(...values.map(([, y]) => y ?? 0)) || 1];
  const daily = rows.length > 48;
  const ticks = (room) => {
    const firsts = [...rows.keys()].filter((index) => !daily || day(timeOf(index)) !== day(timeOf(index - 1)));
    return firsts.filter((_, index) => index % Math.ceil(firsts.length / room) === 0);
  };
  const fault = (x, y) => (row, index) =>
    row?.faulty_s > 0 &&
    svg("rect.faulty", { x: x(index), y: y(domain[1]), width: Math.max(2, x(1) - x(0)), height: 6 });
  const describe = (row) =>
    row ? `${significant(value(row))} ${unit}${row.faulty_s ? `, faulty for ${span(row.faulty_s)}` : ""}` : "no data";
  return chart({
    label: `${title}, hour by hour`,
    height: 200,
    x: { domain: [0, rows.length], ticks, format: (index) => (daily ? day : hour)(timeOf(index)) },
    y: { domain, format: significant, title: `${title}, in ${unit}` },
    marks: (x, y) => [
      gaps(rows.length, (index) => !rows[index], x, [y(domain[1]), y(0)]),
      rows.map(fault(x, y)),
      line(".series", values, x, y),
      !daily && values.map(([at, level]) => level != null && svg("circle.dot", { cx: x(at), cy: y(level), r: 2.5 })),
    ],
    points: values.map(([x, y], index) => ({
      x,
      y,
      text: `${day(timeOf(index))}, ${hour(timeOf(index))}: ${describe(rows[index])}`,
    })),
  });
}

function historyCard(answer, query) {
  const { sensor, hours, changes } = answer;
  const aside = choices("Span", "sensors/one", query, "days", [
    ["1", "Day"],
    ["7", "Week"],
    ["30", "Month"],
  ]);
  const faultKey = [swatch(svg("rect.faulty", { x: -8, y: -3, width: 16, height: 6 })), "Faulty"];
  const charts = [
    historyChart(answer, "Noise floor", unitOf(sensor), (row) => scaled(sensor, row.noise_floor)),
    sensor.sensitivity_per_g && historyChart(answer, "Strongest vibration", "µm/s", (row) => row.peak_um_s),
  ];
  const columns = [
    { name: "Since", cell: (change) => fullMoment(change.start) },
    { name: "State", cell: (change) => stateOf(change.state) },
  ];
  return card(
    { title: "Health history", aside },
    hours.length
      ? [html("div.columns", charts), legend(gapKey(), faultKey)]
      : empty("trends", "No history yet", "It fills in hour by hour while samples arrive."),
    changes.length
      ? unfold("Faults and recoveries", table(columns, changes))
      : html("p.fine.after", "No fault is on record."),
  );
}

export async function sensorView({ query, signal }) {
  const draw = (answer) => {
    const {
      sensor,
      zone: { receiving },
    } = answer;
    const { name, text } = words.sensorState(words.condition(sensor));
    return [
      receiving && words.condition(sensor) !== "ok" && callout("bad", `${name}.`, text),
      tiles(
        ["State", receiving ? name : "No data"],
        ["Noise floor", significant(scaled(sensor, sensor.noise_floor)), unitOf(sensor)],
        ["Steps over noise", number(sensor.step_db), "dB"],
        ["Channel", String(sensor.channel)],
        ["Meets", rating(sensor)],
        ["Position", number(sensor.x_m, 1), "m"],
      ),
      spectrumCard(answer),
      vibrationCard(answer, [sensor], "Vibration"),
      historyCard(answer, query),
    ];
  };
  const body = await following("sensor", { zone: query.zone, name: query.name, days: query.days ?? 1 }, signal, draw);
  const title = `Sensor ${query.name}`;
  return {
    title,
    content: [heading({ title, text: query.zone, back: ["Sensors", address("sensors", { zone: query.zone })] }), body],
  };
}
