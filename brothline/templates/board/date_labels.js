// The label of one tick. The axis counts the plant's clock as if it were UTC.

const DAY = 86400000;
const gap = ticks.length > 1 ? ticks[1] - ticks[0] : 0;
const say = parts => new Date(tick).toLocaleString("en-GB", {timeZone: "UTC", ...parts});
if (gap >= 28 * DAY && new Date(tick).getUTCDate() == 1) return say({month: "short", year: "numeric"});
const year = index == 1 && gap >= DAY ? {year: "numeric"} : {};
const date = say({weekday: "short", day: "numeric", month: "short", ...year}).replace(",", "");
const time = say({hour: "2-digit", minute: "2-digit"});
return tick % DAY == 0 ? date : index == 0 ? `${date} ${time}` : time;
