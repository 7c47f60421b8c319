// Spells numbers for people.

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** @param {number} number @returns {string} */
export const whole = (number) => WHOLE.format(number);

/** @param {number} number @returns {string} */
export const short = (number) => SHORT.format(number);

/** @param {number} count @param {string} one @param {string} many @returns {string} */
export const counted = (count, one, many = `${one}s`) => `${whole(count)} ${count === 1 ? one : many}`;

/** @param {number} share @returns {string} */
export const percent = (share) => `${Math.floor(100 * (share || 0))}%`;

/** @param {number} count @returns {string} */
export function bytes(count) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), units.length - 1);

  return `${THREE_DIGITS.format(count / 1024 ** power)} ${units[power]}`;
}

/** @param {number} time @returns {string} */
export function seconds(time) {
  if (time >= 1) return `${THREE_DIGITS.format(time)} s`;

  return time >= 1e-3 ? `${THREE_DIGITS.format(time * 1e3)} ms` : `${THREE_DIGITS.format(time * 1e6)} µs`;
}

/** The least of 1, 2 and 5 times a power of ten that is `least` or more. @param {number} least @returns {number} */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));

  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}
