// Plots the GeoJSON geometries that hits hold.

import { numberOf } from "./api.js";
import { card, picture, svg } from "./dom.js";
import { counted, roundStep } from "./format.js";

const [WIDTH, HEIGHT, MARGIN] = [420, 300, 30];
const MOST_DEPTH = 6;
const MOST_POSITIONS = 50_000;

/** @typedef {[number, number]} Position */
/** A point, a line or a ring. @typedef {{title: string, positions: Position[]}} Figure */

/** @param {unknown} value @returns {Position[]} none, or one */
function positionOf(value) {
  const [lon, lat] = Array.isArray(value) ? [numberOf(value[0]), numberOf(value[1])] : [NaN, NaN];

  return Math.abs(lon) <= 180 && Math.abs(lat) <= 90 ? [[lon, lat]] : [];
}

/** @param {unknown} value @param {number} depth @returns {Position[][]} */
function figuresIn(value, depth) {
  if (typeof value !== "object" || value === null || depth > MOST_DEPTH) return [];

  const { type, coordinates } = /** @type {{type?: unknown, coordinates?: unknown}} */ (value);
  if (!Array.isArray(coordinates)) return Object.values(value).flatMap((inner) => figuresIn(inner, depth + 1));

  /** @param {unknown[]} lines @returns {Position[][]} */
  const read = (lines) => lines.map((line) => (Array.isArray(line) ? line.flatMap(positionOf) : []));
  if (type === "Point") return [positionOf(coordinates)];
  if (type === "MultiPoint") return coordinates.map(positionOf);
  if (type === "LineString") return read([coordinates]);
  if (type === "MultiLineString" || type === "Polygon") return read(coordinates);

  return type === "MultiPolygon" ? read(coordinates.flat()) : [];
}

/**
 * Nothing, if no hit has a geometry.
 * @param {Hit[]} hits @param {unknown} near the point of the query's `near` @returns {Child}
 */
export function places(hits, near) {
  let positions = 0;
  const all = hits.flatMap((hit) =>
    figuresIn(hit.doc, 0).flatMap((it) => (it.length ? [{ title: JSON.stringify(hit.key), positions: it }] : [])),
  );
  const figures = all.filter((figure) => (positions += figure.positions.length) <= MOST_POSITIONS);
  if (figures.length === 0) return null;

  const centre = positionOf(near);
  const { place, grid } = frame([...figures.flatMap((figure) => figure.positions), ...centre]);

  const marks = figures.map(({ title, positions }) => {
    const [cx, cy] = place(positions[0]);
    return positions.length === 1
      ? svg("circle", { cx, cy, r: figures.length > 500 ? 2 : 3.5, class: "place" }, svg("title", {}, title))
      : svg("polyline", { points: positions.map(place).join(" "), class: "outline" }, svg("title", {}, title));
  });
  const cross = centre.map((position) => svg("path", { d: `M${place(position)}m-7 0h14m-7 -7v14`, class: "centre" }));
  const aside = figures.length < all.length ? `the first ${figures.length} of ${all.length}` : counted(all.length, "shape");

  return card("Places", aside, picture("The places of the hits", WIDTH, HEIGHT, grid, marks, cross));
}

/**
 * Fits positions into the plot, with distances true at their middle latitude.
 * @param {Position[]} positions @returns {{place: (position: Position) => Position, grid: Child}}
 */
function frame(positions) {
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    positions.reduce(([least, most], it) => [Math.min(least, it[axis]), Math.max(most, it[axis])], [Infinity, -Infinity]),
  );
  const [lon, lat] = [(west + east) / 2, (south + north) / 2];
  const squeeze = Math.max(Math.cos((lat * Math.PI) / 180), 0.2);
  const scale = Math.min(
    (WIDTH - 2 * MARGIN) / Math.max((east - west) * squeeze, 1e-4),
    (HEIGHT - 2 * MARGIN) / Math.max(north - south, 1e-4),
  );

  /** @param {Position} position @returns {Position} */
  const place = ([x, y]) => [WIDTH / 2 + (x - lon) * squeeze * scale, HEIGHT / 2 - (y - lat) * scale];

  /** @param {number} middle @param {number} span @param {number} limit @returns {number[]} */
  function ticks(middle, span, limit) {
    const step = roundStep(span / 6);
    const first = Math.ceil((middle - 0.43 * span) / step);
    const all = Array.from({ length: 6 }, (_, n) => Number(((first + n) * step).toFixed(8)));

    return all.filter((tick) => tick <= middle + 0.43 * span && Math.abs(tick) <= limit);
  }

  const meridians = ticks(lon, WIDTH / scale / squeeze, 180).map((tick) => {
    const [x] = place([tick, lat]);
    return [svg("line", { x1: x, x2: x, y1: 0, y2: HEIGHT - 16, class: "grid" }), svg("text", { x, y: HEIGHT - 3, class: "middle" }, `${tick}°`)];
  });
  const parallels = ticks(lat, HEIGHT / scale, 90).map((tick) => {
    const [, y] = place([lon, tick]);
    return [svg("line", { x1: 0, x2: WIDTH, y1: y, y2: y, class: "grid" }), svg("text", { x: 0, y: y - 4 }, `${tick}°`)];
  });

  return { place, grid: [meridians, parallels] };
}
