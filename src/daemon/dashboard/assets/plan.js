// A zone from above, to scale. Where the screen is too narrow, it continues on the next row like text.

import { figure, roundTicks, swatch } from "./chart.js";
import { address, svg } from "./dom.js";
import { number } from "./format.js";
import { condition, sensorState } from "./words.js";

const MIN_PX_PER_M = 17;
const MAX_PX_PER_M = 56;
const MAX_ROWS = 4;
const MARGIN = 12;
const RULER = 34;
/** A sole and a heel, pointing right, one unit long. */
const SHOE = "M-.08-.16C.1-.24.5-.22.5 0S.1.24-.08.16zM-.2-.15v.3C-.4.18-.5.12-.5 0s.1-.18.3-.15z";

export const sensorAddress = (zone, sensor) => address("sensors/one", { zone, name: sensor });

function sensorMark(state) {
  if (state === "ok" || state == null) return svg("rect.sensor", { x: -3.5, y: -3.5, width: 7, height: 7, rx: 2 });
  return svg("g.fault", svg("circle", { r: 7 }), svg("path", { d: "M-2.5-2.5l5 5m0-5l-5 5" }));
}

export const sensorKey = (state) => swatch(sensorMark(state));
export const shoeKey = (kind) => swatch(svg("path.shoe", { d: SHOE, transform: "scale(15)", class: kind }));

/**
 * `overlay(floor)` returns what lies on the floor, and is called again for each new width.
 * `floor.place(x_m, y_m)` is a transform to that spot, and `floor.shoe(x_m, y_m, backward)` a footprint.
 */
export function plan(zone, { label, overlay, named = false }) {
  const [start, end] =
    zone.extent_m[1] - zone.extent_m[0] < 1 ? [zone.extent_m[0] - 1, zone.extent_m[1] + 1] : zone.extent_m;
  const across = zone.sensors.map((sensor) => sensor.y_m);
  const [near, far] = [Math.min(-0.8, ...across) - 0.5, Math.max(0.8, ...across) + 0.5];
  return figure((width) => {
    const room = width - 2 * MARGIN;
    const rows = Math.min(MAX_ROWS, Math.ceil(((end - start) * MIN_PX_PER_M) / room));
    const rowM = (end - start) / rows;
    const px = Math.min(MAX_PX_PER_M, room / rowM, 420 / (far - near));
    const [left, depth] = [(width - rowM * px) / 2, Math.max(24, (far - near) * px)];
    const rowTop = (row) => 10 + row * (depth + RULER);
    const locate = (x_m) => {
      const along = Math.min(Math.max(x_m - start, 0), end - start);
      const row = Math.min(rows - 1, Math.floor(along / rowM));
      return [left + (along - row * rowM) * px, rowTop(row)];
    };
    const place = (x_m, y_m) => {
      const [x, top] = locate(x_m);
      return `translate(${x} ${top + depth / 2 + ((near + far) / 2 - y_m) * px})`;
    };
    // Footprints are drawn larger than life, or they could not be seen.
    const size = Math.min(20, Math.max(10, 0.5 * px));
    const shoe = (x_m, y_m, backward) =>
      svg("path.shoe", { d: SHOE, transform: `${place(x_m, y_m)} scale(${backward ? -size : size} ${size})` });
    const slab = (_, row) =>
      svg("rect.slab", { x: left - 8, y: rowTop(row), width: rowM * px + 16, height: depth, rx: 8 });
    const tick = (x_m) => {
      const [x, top] = locate(x_m);
      return [
        svg("path.joint", { d: `M${x} ${top}v${depth}` }),
        svg("text.middle", { x, y: top + depth + 17 }, `${number(x_m)} m`),
      ];
    };
    const sensor = (shown) => {
      const [{ name, x_m, y_m }, state] = [shown, condition(shown)];
      const title = svg("title", `Sensor ${name}`, state && `: ${sensorState(state).name.toLowerCase()}`);
      const caption = named && (end - start) * px > 45 * zone.sensors.length && name.length < 7;
      const parts = [title, svg("circle.target", { r: 12 }), sensorMark(state)];
      if (caption) parts.push(svg("text.middle", { y: y_m > (near + far) / 2 ? 18 : -10 }, name));
      // The sensors' table is the way there by keyboard.
      return svg(
        "a",
        { href: sensorAddress(zone.name, name), tabindex: -1 },
        svg("g", { transform: place(x_m, y_m) }, parts),
      );
    };
    return svg(
      "svg.chart.plan",
      { width, height: rowTop(rows) - 12, role: "img", "aria-label": label },
      Array.from({ length: rows }, slab),
      roundTicks([start, end], ((end - start) * px) / 75, 1).map(tick),
      zone.sensors.map(sensor),
      overlay?.({ place, shoe }),
    );
  });
}
