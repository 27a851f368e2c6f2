// The label of one tick. The axis counts the plant's clock as if it were UTC.
// toUTCString has one form everywhere, and toLocaleString is slow enough to stall panning.

const DAY = 86400000;
const gap = ticks.length > 1 ? ticks[1] - ticks[0] : 0;
const [weekday, day, month, year, clock] = new Date(tick).toUTCString().split(/,? /);
if (gap >= 28 * DAY && day == "01") return `${month} ${year}`;
// There is no room for the year in every label, so it stands where it changes.
const yearBefore = index == 0 ? usual_year : new Date(ticks[index - 1]).getUTCFullYear();
const hasYear = year != yearBefore || (index == 1 && gap >= DAY && year == usual_year);
const date = `${weekday} ${Number(day)} ${month}${hasYear ? ` ${year}` : ""}`;
const time = clock?.slice(0, 5);
return tick % DAY == 0 ? date : index == 0 ? `${date} ${time}` : time;
