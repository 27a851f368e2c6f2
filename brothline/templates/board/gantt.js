// Panning, labels and dragging for the board's Gantt chart. Bokeh calls this for every event.

const LETTER_WIDTH = 6; // pixels, about
const LABEL_MARGIN = 9;
const LEAST_LABEL_HEIGHT = 8;
const CARD_WIDTH = 170; // of the text beside a dragged bar
const REACH = 3; // pixels beside a bar that still hit it
const LEAST_SHIFT = 5; // pixels; a drop nearer than this keeps its start
const ZOOM = 2;
const EDGE = 0.02; // of the view, left free at each end
const MINUTE = 60000;
const SNAPS = [1, 5, 15, 30, 60].map(minutes => minutes * MINUTE);

let drag = null;
let pick = null;
let areLabelsDue = false;

const span = range => range.end - range.start;
const perPixel = plot => span(plot.x_range) / plot.inner_width;
const rowsPerPixel = plot => -span(plot.y_range) / plot.inner_height;

function rowsOf(source) {
  const names = Object.keys(source.data);
  const row = index => Object.fromEntries(names.map(name => [name, source.data[name][index]]));
  return Array.from(source.data[names[0]], (_, index) => row(index));
}

function fill(source, rows) {
  const names = Object.keys(source.data);
  source.data = Object.fromEntries(names.map(name => [name, rows.map(row => row[name] ?? null)]));
}

function barAt(plot, source, {x, y}) {
  const distance = bar => Math.max(bar.left - x, x - bar.right, 0) / perPixel(plot);
  const slack = bar => (Math.abs(bar.top + bar.bottom - 2 * bar.row) < 0.01 ? 0.1 : 0);
  const isLevel = bar => bar.top - slack(bar) <= y && y <= bar.bottom + slack(bar);
  const near = rowsOf(source).filter(bar => isLevel(bar) && distance(bar) <= REACH);
  return near.sort((a, b) => distance(a) - distance(b))[0];
}

function showSpan(plot, first, last) {
  const edge = EDGE * (last - first);
  plot.x_range.setv({start: first - edge, end: last + edge});
}

function extent(bars) {
  return [
    bars.reduce((least, bar) => Math.min(least, bar.left), Infinity),
    bars.reduce((most, bar) => Math.max(most, bar.right), -Infinity),
  ];
}

// Only bars in view that are wide enough get a label, as thousands would stall the page.
function label({plot, bars, route, labels}) {
  const {start: first, end: last} = plot.x_range;
  const {order, start, end, top, bottom} = bars.data;
  const [picked] = route.data.order;
  const found = [];
  for (let index = 0; index < order.length; index++) {
    const x = Math.max(start[index], first);
    const width = (Math.min(end[index], last) - x) / perPixel(plot);
    const height = (bottom[index] - top[index]) / rowsPerPixel(plot);
    if (width >= LETTER_WIDTH * order[index].length + LABEL_MARGIN && height >= LEAST_LABEL_HEIGHT) {
      const color = picked === undefined || picked == order[index] ? "white" : "#333333";
      found.push({x, y: (top[index] + bottom[index]) / 2, order: order[index], color});
    }
  }
  fill(labels, found);
}

function labelSoon(args) {
  if (!areLabelsDue) {
    areLabelsDue = true;
    requestAnimationFrame(() => {
      areLabelsDue = false;
      label(args);
    });
  }
}

// A new pick that is out of sight is centred. A route that was in sight stays so after a move.
function bringIntoView({plot, route}) {
  const bars = rowsOf(route);
  const [first, last] = extent(bars);
  const {start, end} = plot.x_range;
  const was = pick;
  pick = {order: bars[0]?.order, first, last};
  if (!bars.length) return;
  if (was?.order === pick.order) {
    const wasInSight = was.first >= start && was.last <= end;
    if (wasInSight && (first < start || last > end)) {
      showSpan(plot, Math.min(first, start), Math.max(last, end));
    }
  } else if (!bars.some(bar => bar.right > start && bar.left < end)) {
    const half = Math.max(end - start, last - first) / 2;
    showSpan(plot, (first + last) / 2 - half, (first + last) / 2 + half);
  }
}

function click({plot, bars, dues, gesture}, event) {
  const isNear = due => Math.abs(due.x - event.x) / perPixel(plot) <= 2 * REACH;
  const due = Math.round(event.y) == -1 ? rowsOf(dues).find(isNear) : undefined;
  const {order = "", step = "", unit = ""} = barAt(plot, bars, event) ?? due ?? {};
  fill(gesture, [{order, step, unit, new_unit: ""}]);
}

// Only a picked batch's bars can be dragged, so that panning a full chart moves nothing by accident.
function beginDrag(args, event) {
  const {plot, route, can_drag} = args;
  const bar = can_drag ? barAt(plot, route, event) : undefined;
  const [x, y] = [plot.x_range, plot.y_range].map(({start, end}) => ({start, end}));
  drag = {bar, x, y, sx: event.sx, sy: event.sy, args};
}

addEventListener("keydown", ({key}) => {
  if (key == "Escape" && drag?.bar) {
    clearGhost(drag.args);
    drag = null;
  }
});

function target({plot, units, has_dates}, event) {
  const {bar} = drag;
  const rows = (event.sy - drag.sy) * rowsPerPixel(plot);
  const row = Math.min(Math.max(Math.round(bar.row + rows), 0), units.length - 1);
  if (Math.abs(event.sx - drag.sx) < LEAST_SHIFT) return {row, start: null};
  const pixel = perPixel(plot);
  const snap = has_dates
    ? (SNAPS.find(step => step >= 2 * pixel) ?? SNAPS.at(-1))
    : 10 ** Math.round(Math.log10(pixel));
  return {row, start: Math.round((bar.start + (event.sx - drag.sx) * pixel) / snap) * snap};
}

function goOnDragging(args, event) {
  const {plot, units, ghost} = args;
  if (drag.bar) {
    const {row, start} = target(args, event);
    const shift = (start ?? drag.bar.start) - drag.bar.start;
    const [left, right] = [drag.bar.left + shift, drag.bar.right + shift];
    fill(ghost, [{left, right, top: row - 0.45, bottom: row + 0.45}]);
    const x = Math.min(event.x, plot.x_range.end - CARD_WIDTH * perPixel(plot));
    fill(args.ghost_label, [{x, y: row - 1, order: whenAndWhere(args, row, start)}]);
    return;
  }
  const shift = (drag.sx - event.sx) * perPixel(plot);
  plot.x_range.setv({start: drag.x.start + shift, end: drag.x.end + shift});
  const wanted = (drag.sy - event.sy) * rowsPerPixel(plot);
  const rows = Math.min(Math.max(wanted, -1.5 - drag.y.end), units.length - 0.5 - drag.y.start);
  plot.y_range.setv({start: drag.y.start + rows, end: drag.y.end + rows});
}

function whenAndWhere({units, has_dates, usual_year}, row, start) {
  const when = start ?? drag.bar.start;
  if (!has_dates) return `${units[row]}, ${+when.toFixed(4)}`;
  const [weekday, day, month, year, clock] = new Date(when).toUTCString().split(/,? /);
  const date = `${weekday} ${Number(day)} ${month}${year == usual_year ? "" : ` ${year}`}`;
  return `${units[row]}, ${date} ${clock.slice(0, 5)}`;
}

function clearGhost({ghost, ghost_label}) {
  fill(ghost, []);
  fill(ghost_label, []);
}

function endDrag(args, event) {
  if (drag.bar) {
    const {row, start} = target(args, event);
    if (start === null && row == drag.bar.row) clearGhost(args);
    else fill(args.gesture, [{...drag.bar, new_unit: args.units[row], new_start: start}]);
  }
  drag = null;
}

function zoom({plot, bars}, button) {
  const middle = (plot.x_range.start + plot.x_range.end) / 2;
  const half = (span(plot.x_range) / 2) * (button == "+" ? 1 / ZOOM : ZOOM);
  if (button != "Whole plan") plot.x_range.setv({start: middle - half, end: middle + half});
  else if (bars.data.order.length) showSpan(plot, ...extent(rowsOf(bars)));
}

export default (args, cause) => {
  switch (cause.event_name) {
    case "tap": return click(args, cause);
    case "panstart": return beginDrag(args, cause);
    case "pan": return drag && goOnDragging(args, cause);
    case "panend": return drag && endDrag(args, cause);
    case "button_click": return zoom(args, cause.origin.label);
  }
  if (cause === args.route) bringIntoView(args);
  if (cause === args.gesture && !args.gesture.data.order.length && !drag) clearGhost(args);
  labelSoon(args);
};
