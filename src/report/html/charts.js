// The three charts. uPlot gives them axes, zoom and hover; jumps, bands and cases are painted on top.

import { between, evaluate, leaves, occurs, run, sampled, valueAt } from "./run.js";

/**
 * @typedef {import("./run.js").Stretch} Stretch
 * @typedef {import("uplot")} Chart
 * @typedef {object} View What the charts show.
 * @property {number[]} at The parameter values.
 * @property {Stretch[]} trajectory The chosen case at those values.
 * @property {Stretch[]} others The other cases, each at values of its own.
 * @property {number} step The chosen phase's position in the trajectory.
 */

/** Okabe and Ito's colours, which most colour-blind readers can tell apart. */
const COLORS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95", "#8c8c00"];

/** Events are marked only while the marks can be told apart. */
const MAX_MARKS = 80;

/** The colour of a quantity or a case. @param {number} index */
export const color = (index) => COLORS[index % COLORS.length];

const colors = new Map(run.quantities.map(({ name, color }) => [name, color]));

/** The colour of a quantity in a case; grey where cases have colours and several share the phase.
 * @param {string} name @param {number | null} number */
const tint = (name, number) =>
  !run.byCase ? color(colors.get(name) ?? 0) : number === null ? "#6e6e6e" : color(number);

/** Paints the cases that are not chosen, and then the chosen one.
 * @param {Chart} chart @param {View} view @param {string[]} names */
function cases(chart, view, names) {
  for (const [number, stretches] of Map.groupBy(view.others, (other) => other.case)) {
    curves(chart, stretches, names, tint(names[1], number), false);
  }
  curves(chart, view.trajectory, names, tint(names[1], view.trajectory[0].case), true);
  limits(chart, view, names);
}

/** A number with a few digits. @param {number | null} value */
export const brief = (value) => (value === null || Number.isNaN(value) ? "–" : String(Number(value.toPrecision(6))));

/** The range of some numbers, with a margin. @param {Iterable<number>} values @returns {[number, number]} */
function extent(values) {
  let [lo, hi] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [lo, hi] = [Math.min(lo, value), Math.max(hi, value)];
  if (lo > hi) return [0, 1];
  const size = Math.max(-lo, hi);
  const margin = hi - lo > 1e-9 * size ? (hi - lo) * 0.05 : Math.max(size, 1) / 2;
  return [lo - margin, hi + margin];
}

/** Maps values to canvas pixels. @param {Chart} chart @param {string} axis */
function scale(chart, axis) {
  const { min = 0, max = 1 } = chart.scales[axis];
  const [from, to] = [chart.valToPos(min, axis, true), chart.valToPos(max, axis, true)];
  return (/** @type {number} */ value) => from + ((value - min) / (max - min)) * (to - from);
}

/** Makes a chart that fills an element, with a marker for the animation.
 * @param {HTMLElement} host @param {Partial<import("uplot").Options>} options @param {(number | null)[][]} data
 * @param {(chart: Chart) => void} paint @param {(x: number, y: number) => void} [click] */
function mount(host, options, data, paint, click) {
  /** @param {Chart} chart */
  const draw = (chart) => {
    const { ctx, bbox } = chart;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    paint(chart);
    ctx.restore();
  };
  const ticks = { values: (/** @type {Chart} */ _, /** @type {number[]} */ splits) => splits.map(brief) };
  const axes = [0, 1].map((index) => ({ ...ticks, size: index ? 64 : 34, ...options.axes?.[index] }));
  const all = { width: host.clientWidth, height: 280, series: [], ...options, axes };
  const chart = new uPlot({ ...all, hooks: { ...options.hooks, draw: [draw] } }, /** @type {any} */ (data), host);
  const marker = chart.over.appendChild(Object.assign(document.createElement("div"), { className: "marker" }));
  chart.over.addEventListener("click", ({ offsetX, offsetY }) => {
    click?.(chart.posToVal(offsetX, "x"), chart.posToVal(offsetY, "y"));
  });
  /** Moves the marker. @param {number} x @param {number} [y] */
  const mark = (x, y) => {
    const [left, top] = [chart.valToPos(x, "x"), y === undefined ? 0 : chart.valToPos(y, "y")];
    marker.hidden = !(left >= 0 && left <= chart.over.clientWidth && top >= 0 && top <= chart.over.clientHeight);
    Object.assign(marker.style, { left: `${left}px`, top: `${top}px` });
  };
  return { chart, mark };
}

/** Paints one quantity against another, or against `t`; the chosen case gets its jumps and events too.
 * @param {Chart} chart @param {Stretch[]} stretches @param {string[]} names @param {string} tint
 * @param {boolean} chosen */
function curves(chart, stretches, [across, up], tint, chosen) {
  const { ctx, bbox } = chart;
  const [x, y, unit] = [scale(chart, "x"), scale(chart, "y"), devicePixelRatio];
  const [lines, jumps, events] = [new Path2D(), new Path2D(), /** @type {number[][]} */ ([])];
  let last = [NaN, NaN];
  for (const { phase, column } of stretches) {
    const [xs, ys] = [column(across), column(up)];
    if (!xs || !ys) continue;
    const first = [x(xs[0]), y(ys[0])];
    if (Math.hypot(first[0] - last[0], first[1] - last[1]) > 2 * unit) {
      jumps.moveTo(last[0], last[1]);
      jumps.lineTo(first[0], first[1]);
    }
    const [left = NaN, top = NaN] = events.at(-1) ?? [];
    const isApart = !(Math.hypot(first[0] - left, first[1] - top) < 5 * unit);
    if (phase.point && isApart && first[0] >= bbox.left && first[0] <= bbox.left + bbox.width) events.push(first);
    lines.moveTo(first[0], first[1]);
    last = first;
    xs.forEach((value, sample) => {
      const next = [x(value), y(ys[sample])];
      if (sample < xs.length - 1 && Math.abs(next[0] - last[0]) + Math.abs(next[1] - last[1]) < unit) return;
      lines.lineTo(next[0], next[1]);
      last = next;
    });
    if (phase.zeno) last = [NaN, NaN];
  }
  const sparse = events.length <= MAX_MARKS;
  const lineWidth = chosen && sparse ? 2 * unit : 1;
  Object.assign(ctx, { strokeStyle: tint, fillStyle: tint, lineWidth, globalAlpha: chosen ? 1 : 0.45 });
  ctx.stroke(lines);
  if (!chosen) return;
  Object.assign(ctx, { lineWidth: sparse ? unit : 1, globalAlpha: sparse ? 1 : 0.2 });
  ctx.setLineDash(sparse ? [2 * unit, 3 * unit] : []);
  ctx.stroke(jumps);
  ctx.setLineDash([]);
  ctx.globalAlpha = 1;
  for (const [left, top] of sparse ? events : []) {
    ctx.beginPath();
    ctx.arc(left, top, 3 * unit, 0, 2 * Math.PI);
    ctx.fill();
  }
}

/** Paints the Zeno points of the chosen case. @param {Chart} chart @param {View} view @param {string[]} names */
function limits(chart, { trajectory, at }, names) {
  const { ctx } = chart;
  Object.assign(ctx, {
    font: `bold ${18 * devicePixelRatio}px sans-serif`,
    textAlign: "center",
    textBaseline: "middle",
  });
  for (const {
    phase: { zeno },
  } of trajectory) {
    if (!zeno) continue;
    const [x, y] = names.map((name) => {
      const value = zeno.values.find((other) => other.name === name);
      return name === "t" ? evaluate(zeno.time, at) : value ? valueAt(value, [0], at, 0) : NaN;
    });
    ctx.fillText("✕", scale(chart, "x")(x), scale(chart, "y")(y));
  }
}

/** The bands of a quantity, each with its times and both sides. @param {string} name */
function bands(name) {
  return run.phases.flatMap(({ point, times, values, case: number }) => {
    const { lo, hi } = values.find((value) => value.name === name) ?? {};
    if (point || !lo || !hi) return [];
    return [{ number, times, sides: [lo, hi].map((side) => times.map((_, sample) => sampled(side, sample))) }];
  });
}

/** Quantities against time, in panels that share their time axis.
 * @param {HTMLElement} host @param {View} view @param {Set<string>} shown @param {(time: number) => void} pick */
export function timeCharts(host, view, shown, pick) {
  const chosen = run.quantities.filter(({ name }) => shown.has(name)).sort((a, b) => a.panel - b.panel);
  const groups = [...Map.groupBy(chosen, ({ panel }) => panel).values()].map((all) => all.map(({ name }) => name));
  const height = Math.max(160, 340 / Math.max(groups.length, 1));
  const panels = (groups.length > 0 ? groups : [[]]).map((names) => timeChart(host, view, names, height, pick));
  const { focus } = run;
  if (focus !== null) panels.forEach(({ chart }) => chart.setScale("x", { min: -0.01 * focus, max: focus }));
  return {
    chart: { destroy: () => panels.forEach(({ chart }) => chart.destroy()) },
    pixel: (/** @type {number} */ time) => panels[0].chart.valToPos(time, "x"),
    redraw: () => panels.forEach(({ chart }) => chart.redraw(false)),
    mark: (/** @type {number} */ time) => panels.forEach(({ mark }) => mark(time)),
    update: () => panels.forEach(({ update }) => update()),
  };
}

/** One of those panels.
 * @param {HTMLElement} host @param {View} view @param {string[]} names @param {number} height
 * @param {(time: number) => void} pick */
function timeChart(host, view, names, height, pick) {
  const shaded = names.map(bands);
  const rows = () => {
    const column = (/** @type {string} */ name) =>
      view.trajectory.flatMap((each) => each.column(name) ?? each.times.map(() => NaN));
    const known = (/** @type {number} */ value) => (Number.isNaN(value) ? null : value);
    const end = Math.max(
      run.horizon,
      ...view.trajectory.flatMap(({ phase }) => (phase.zeno ? [evaluate(phase.zeno.time, view.at)] : [])),
    );
    const [from, to] = [-0.01 * (end || 1), 1.02 * (end || 1)];
    return [[from, ...column("t"), to], ...names.map((name) => [null, ...column(name).map(known), null])];
  };
  /** @param {number} from @param {number} to */
  function* visible(from, to) {
    const stretches = [...view.trajectory, ...view.others];
    const lines = names.flatMap((name) =>
      stretches.map(({ times, column }) => ({ times, sides: [column(name) ?? []] })),
    );
    for (const { times, sides } of [...lines, ...shaded.flat()]) {
      if (times[0] > to || times[times.length - 1] < from) continue;
      for (const side of sides) yield* side.filter((_, i) => !(times[i + 1] < from || times[i - 1] > to));
    }
  }
  /** @param {Chart} chart */
  const paint = (chart) => {
    const [x, y, { ctx, bbox }] = [scale(chart, "x"), scale(chart, "y"), chart];
    const { times } = view.trajectory[view.step];
    Object.assign(ctx, { fillStyle: "#f2c94c", globalAlpha: 0.25 });
    ctx.fillRect(x(times[0]) - 2, bbox.top, x(times[times.length - 1]) - x(times[0]) + 4, bbox.height);
    names.forEach((name, index) => {
      for (const [number, own] of Map.groupBy(shaded[index], (band) => (run.byCase ? band.number : 0))) {
        const area = new Path2D();
        for (const { times, sides } of own) {
          const [lo, hi] = sides.map((side) => times.map((t, i) => [t, side[i]]));
          [...lo, ...hi.reverse()].forEach(([t, value], i) => area[i === 0 ? "moveTo" : "lineTo"](x(t), y(value)));
        }
        Object.assign(ctx, { fillStyle: tint(name, number), globalAlpha: 0.16 });
        ctx.fill(area);
      }
      cases(chart, view, ["t", name]);
    });
  };
  const value = (/** @type {Chart} */ _, /** @type {number | null} */ number) => brief(number);
  const series = names.map((label) => ({
    label,
    value,
    stroke: tint(label, null),
    paths: () => null,
    points: { show: false },
  }));
  /** @type {Partial<import("uplot").Options>} */
  const options = {
    height,
    cursor: { sync: { key: "time" } },
    series: [{ label: "t", value }, ...series],
    scales: { x: { time: false }, y: { range: ({ scales: { x } }) => extent(visible(x.min ?? 0, x.max ?? Infinity)) } },
  };
  const { chart, mark } = mount(host, options, rows(), paint, pick);
  const update = () => {
    const { min = 0, max = 0 } = chart.scales.x;
    const zoomed = min > chart.data[0][0] || max < chart.data[0][chart.data[0].length - 1];
    chart.setData(/** @type {any} */ (rows()), !zoomed);
    if (zoomed) chart.setScale("x", { min, max });
  };
  return { chart, mark, update };
}

/** The options of a chart with no series of its own, whose data are two corners.
 * @param {string[]} labels @returns {Partial<import("uplot").Options>} */
function surface(labels) {
  return {
    series: [{}, { paths: () => null, points: { show: false } }],
    scales: { x: { time: false }, y: { range: (_, min, max) => [min, max] } },
    axes: labels.map((label) => ({ label, labelSize: 18, show: label !== "" })),
    legend: { show: false },
    cursor: { drag: { x: true, y: true }, points: { show: false } },
  };
}

/** One quantity against another.
 * @param {HTMLElement} host @param {View} view @param {string[]} names @param {(text: string) => void} hover */
export function planeChart(host, view, names, hover) {
  const corners = () =>
    names.map((name) => extent([...view.trajectory, ...view.others].flatMap((s) => s.column(name) ?? [])));
  const paint = (/** @type {Chart} */ chart) => cases(chart, view, names);
  /** Reads out the sample nearest to the pointer. @param {Chart} chart */
  const nearest = (chart) => {
    const { left = -1, top = -1 } = chart.cursor;
    const [x, y] = [scale(chart, "x"), scale(chart, "y")];
    const [px, py] = [x(chart.posToVal(left, "x")), y(chart.posToVal(top, "y"))];
    let [best, found] = [Infinity, /** @type {number[]} */ ([])];
    for (const { times, column } of left < 0 ? [] : view.trajectory) {
      const [xs = [], ys = []] = names.map(column);
      xs.forEach((value, i) => {
        const distance = (x(value) - px) ** 2 + (y(ys[i]) - py) ** 2;
        if (distance < best) [best, found] = [distance, [times[i], value, ys[i]]];
      });
    }
    hover(found.map((value, i) => `${["t", ...names][i]} ≈ ${brief(value)}`).join(", "));
  };
  const { chart, mark } = mount(host, { ...surface(names), hooks: { setCursor: [nearest] } }, corners(), paint);
  /** Marks where a stretch is at a time. @param {Stretch} stretch @param {number} time */
  const follow = ({ times, column }, time) => {
    const [x, y] = names.map((name) => between(times, (sample) => column(name)?.[sample] ?? NaN, time));
    mark(x, y);
  };
  return { chart, follow, update: () => chart.setData(/** @type {any} */ (corners())) };
}

/** The cases over one parameter or two, with the others at their sliders' values.
 * @param {HTMLElement} host @param {View} view @param {number[]} axes @param {(at: number[]) => void} pick */
export function caseMap(host, view, [first, second], pick) {
  const flat = first === second;
  const ends = (/** @type {number} */ index) => {
    const { lo, hi } = run.parameters[index];
    return lo < hi ? [lo, hi] : [lo - 1, hi + 1];
  };
  const point = (/** @type {number} */ x, /** @type {number} */ y) =>
    view.at.map((value, index) => (index === first ? x : index === second ? y : value));
  /** @param {Chart} chart */
  const paint = (chart) => {
    const { ctx, bbox } = chart;
    const side = Math.ceil(devicePixelRatio * (flat ? 1 : Math.max(2, Math.sqrt(leaves.length) / 2)));
    const tall = flat ? bbox.height : side;
    for (let left = 0; left < bbox.width; left += side) {
      for (let top = 0; top < bbox.height; top += tall) {
        const [x, y] = [(left + side / 2) / devicePixelRatio, (top + tall / 2) / devicePixelRatio];
        const at = point(chart.posToVal(x, "x"), chart.posToVal(y, "y"));
        const found = leaves.findIndex((leaf) => occurs(run.phases[leaf], at));
        ctx.fillStyle = found < 0 ? "#fff" : color(found);
        ctx.fillRect(Math.round(bbox.left) + left, Math.round(bbox.top) + top, side, tall);
      }
    }
  };
  const labels = [run.parameters[first].name, flat ? "" : run.parameters[second].name];
  const options = { ...surface(labels), height: flat ? 120 : 240 };
  const corners = [ends(first), flat ? [0, 1] : ends(second)];
  const { chart, mark } = mount(host, options, corners, paint, (x, y) => pick(point(x, y)));
  const place = () => mark(view.at[first], flat ? 0.5 : view.at[second]);
  return { chart, place, update: () => run.parameters.length > (flat ? 1 : 2) && chart.redraw() };
}
