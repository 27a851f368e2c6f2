// Ticks on whole hours, on Mondays or on the first of a month, as planners count in weeks.

const HOUR = 3600000;
const MONDAY = 4 * 24 * HOUR; // 5 January 1970
const PIXELS_APART = 85;
const {start, end} = cb_data;
const least = ((end - start) * PIXELS_APART) / (plot.properties.inner_width.is_unset ? 800 : plot.inner_width || 800);
const hours = [0.25, 1, 2, 3, 6, 12, 24, 48, 168, 336].find(own => own * HOUR >= least);
const ticks = [];
if (hours) {
  const step = hours * HOUR;
  const first = MONDAY + Math.ceil((start - MONDAY) / step) * step;
  for (let tick = first; tick <= end; tick += step) ticks.push(tick);
} else {
  const months = Math.ceil(least / (30 * 24 * HOUR));
  const year = new Date(start).getUTCFullYear();
  for (let month = 0; Date.UTC(year, month) <= end; month += months) ticks.push(Date.UTC(year, month));
}
return ticks.filter(tick => tick >= start);
