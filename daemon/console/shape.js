// Draws where a collection's documents lie: L0, and under it the levels or the buffer tree.

import { picture, svg } from "./dom.js";
import { bytes, counted, whole } from "./format.js";

const [WIDTH, LEFT, RIGHT, ROW, GAP] = [640, 66, 486, 26, 3];
const DEEPEST_SHADE = 3;

/** @param {Collection} collection @returns {SVGElement} */
export function shape(collection) {
  const { levels, tree, l0_bytes: l0 } = collection;
  const pitch = tree ? ROW + 22 : ROW + 8;
  const largest = Math.max(1, l0, ...levels.map((level) => level.bytes));

  /** Levels differ by factors, so a width goes with the root of a size. @param {number} size @returns {number} */
  const widthOf = (size) => Math.max(6, (RIGHT - LEFT) * Math.sqrt(size / largest));
  /** @param {number} depth @returns {number} */
  const top = (depth) => (depth + 1) * pitch;

  const rows = levels.map((level, depth) => {
    const isLast = depth === levels.length - 1;
    const name = !tree ? `level ${depth}` : isLast ? "leaves" : depth === 0 ? "root" : "buffers";
    const width = Math.max(widthOf(level.bytes), Math.min(3 * GAP * level.runs, RIGHT - LEFT));

    return [
      labels(top(depth), name, level.runs ? `${counted(level.runs, "run")} · ${bytes(level.bytes)}` : "empty"),
      !tree && runs(top(depth), width, level.runs, depth, `${whole(level.entries)} entries`),
    ];
  });

  return picture(
    tree ? "The buffer tree" : "The levels",
    WIDTH,
    levels.length * pitch + ROW + 2,
    labels(0, "L0", `in memory · ${bytes(l0)}`),
    svg("rect", { x: tree ? (LEFT + RIGHT - widthOf(l0)) / 2 : LEFT, y: 0, width: widthOf(l0), height: ROW, rx: 4, class: "l0" }),
    rows,
    tree && nodes(tree, top),
  );
}

/** @param {number} top @param {string} name @param {string} figures @returns {Child} */
function labels(top, name, figures) {
  const y = top + ROW / 2 + 4;

  return [svg("text", { x: 0, y, class: "name" }, name), svg("text", { x: WIDTH, y, class: "end" }, figures)];
}

/** @param {number} y @param {number} width @param {number} count @param {number} depth @param {string} title @returns {Child} */
function runs(y, width, count, depth, title) {
  const pitch = (width + GAP) / count;
  const style = `run shade-${Math.min(depth, DEEPEST_SHADE)}`;

  return Array.from({ length: count }, (_, n) =>
    svg("rect", { x: LEFT + n * pitch, y, width: Math.max(pitch - GAP, 1), height: ROW, rx: 4, class: style }, svg("title", {}, title)),
  );
}

/**
 * Each node stands over the middle of its leaves, and is filled as its size compares with the largest.
 * @param {TreeNode} root @param {(depth: number) => number} top @returns {Child}
 */
function nodes(root, top) {
  /** @param {TreeNode} node @returns {number} */
  const leavesOf = (node) => node.children.reduce((sum, child) => sum + leavesOf(child), 0) || 1;
  /** @param {TreeNode} node @returns {number} */
  const largestOf = (node) => Math.max(1, node.bytes, ...node.children.map(largestOf));
  const [pitch, largest] = [(RIGHT - LEFT) / leavesOf(root), largestOf(root)];

  /** @param {TreeNode} node @param {number} depth @param {number} left @param {number} [parent] @returns {Child} */
  function draw(node, depth, left, parent) {
    const room = pitch * leavesOf(node);
    const [middle, y, width] = [left + room / 2, top(depth), Math.min(0.82 * room, 56)];
    const [x, filled, rx] = [middle - width / 2, (ROW * node.bytes) / largest, Math.min(3, width / 4)];

    let next = left;
    const children = node.children.map((child) => {
      const drawn = draw(child, depth + 1, next, middle);
      next += pitch * leavesOf(child);
      return drawn;
    });

    return [
      parent !== undefined && svg("line", { x1: parent, y1: top(depth - 1) + ROW, x2: middle, y2: y, class: "edge" }),
      svg(
        "g",
        {},
        svg("title", {}, `${counted(node.runs, "run")}, ${bytes(node.bytes)}`),
        svg("rect", { x, y, width, height: ROW, rx, class: "node" }),
        svg("rect", { x, y: y + ROW - filled, width, height: filled, rx, class: `run shade-${children.length ? 0 : 2}` }),
      ),
      children,
    ];
  }

  return draw(root, 0, LEFT);
}
