// Draws values over time.

import { html, picture, svg } from "./dom.js";
import { roundStep } from "./format.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [420, 170, 52, 412, 8, 148];

/** The shortest that holds all samples is shown, in minutes. */
const SPANS = [1, 3, 6, 15];

/** @typedef {{name: string, style: string, read: (sample: Sample) => number | undefined}} Series */
/** @typedef {{ticks: number[], place: (value: number) => number}} Scale */

/** @param {number[]} values @returns {Scale} */
export function linear(values) {
  const step = roundStep(Math.max(4, ...values) / 4);
  const steps = Math.ceil(Math.max(4, ...values) / step);

  return { ticks: Array.from({ length: steps + 1 }, (_, n) => n * step), place: (value) => value / (steps * step) };
}

/** @param {number[]} values @returns {Scale} */
export function logarithmic(values) {
  const least = Math.floor(Math.log10(Math.min(1e-3, ...values)));
  const powers = Math.ceil(Math.log10(Math.max(1e-2, ...values))) - least;

  return {
    ticks: Array.from({ length: powers + 1 }, (_, n) => 10 ** (least + n)),
    place: (value) => (Math.log10(value) - least) / powers,
  };
}

/**
 * @param {Sample[]} samples @param {Series[]} series @param {(values: number[]) => Scale} scaleFor
 * @param {(value: number) => string} spell @returns {Child}
 */
export function chart(samples, series, scaleFor, spell) {
  const end = samples.at(-1)?.time ?? 0;
  const minutes = SPANS.find((span) => 60 * span >= end - (samples[0]?.time ?? 0)) ?? Math.max(...SPANS);
  const shown = samples.filter((sample) => sample.time <= end && end - sample.time <= 60 * minutes);
  const scale = scaleFor(series.flatMap(({ read }) => shown.flatMap((sample) => read(sample) ?? [])));

  /** @param {number} time @returns {number} */
  const x = (time) => RIGHT - ((end - time) / (60 * minutes)) * (RIGHT - LEFT);
  /** @param {number} value @returns {number} */
  const y = (value) => BOTTOM - scale.place(value) * (BOTTOM - TOP);

  const grid = scale.ticks.map((tick) => [
    svg("line", { x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick), class: "grid" }),
    svg("text", { x: LEFT - 8, y: y(tick) + 4, class: "end" }, spell(tick)),
  ]);
  const times = [3, 2, 1, 0].map((third) => {
    const ago = 20 * minutes * third;
    const label = third === 0 ? "now" : minutes === 1 ? `−${ago} s` : `−${ago / 60} min`;
    return svg("text", { x: x(end - ago), y: HEIGHT - 4, class: third === 0 ? "end" : "middle" }, label);
  });

  const lines = series.map(({ style, read }) => {
    // A sample with no value breaks the line, and one that stands alone is a dot.
    const steps = shown.map((sample, n) => {
      const value = read(sample);
      const isJoined = n > 0 && read(shown[n - 1]) !== undefined;
      return value === undefined ? "" : `${isJoined ? "L" : "M"}${x(sample.time)} ${y(value)}h0`;
    });
    const [path, first] = [steps.join(""), x(shown[0]?.time ?? end)];

    return [
      series.length === 1 && path && svg("path", { d: `${path}V${BOTTOM}H${first}z`, class: `area ${style}` }),
      svg("path", { d: path, class: `line ${style}` }),
    ];
  });

  const legend = series.map(({ name, style }) => html("span", { class: style }, name));
  const label = series.map(({ name }) => name).join(", ");

  return [picture(label, WIDTH, HEIGHT, grid, times, lines), html("div", { class: "legend" }, legend)];
}
