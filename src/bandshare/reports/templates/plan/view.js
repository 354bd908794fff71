// What part of the map is in view, and which sites and incumbents the filters leave.
const canvas = document.querySelector("#map canvas");
const view = { x: 0.5, y: 0.5, scale: 256, width: 0, height: 0, channel: -1, subset: "all", zones: true, streets: false, picked: -1 };
const screenX = (x) => (x - view.x) * view.scale + view.width / 2;
const screenY = (y) => (y - view.y) * view.scale + view.height / 2;
const mapX = (left) => view.x + (left - view.width / 2) / view.scale;
const mapY = (top) => view.y + (top - view.height / 2) / view.scale;
const CLOSEST = 2 ** 29, FURTHEST = 200;

function zoomBy(factor, left = view.width / 2, top = view.height / 2) {
  const x = mapX(left), y = mapY(top);
  view.scale = Math.max(FURTHEST, Math.min(CLOSEST, view.scale * factor));
  view.x += x - mapX(left);
  view.y += y - mapY(top);
  redraw();
}

function panBy(across, down) {
  view.x -= across / view.scale;
  view.y -= down / view.scale;
  redraw();
}

// A few stray sites would shrink all the others to a dot, so the first view leaves them out.
function showAll(withStrays) {
  const strays = new Set(withStrays ? [] : plan.strays);
  const box = boxAround((function* () {
    for (let site = 0; site < siteCount; site++) if (!strays.has(site)) yield [siteX[site], siteY[site]];
  })());
  view.x = (box.left + box.right) / 2;
  view.y = (box.top + box.bottom) / 2;
  const rim = 3 * entry(plan.range, 0) / metresAcross(toLatitude(view.y));
  view.scale = 0.92 * Math.min(view.width / (box.right - box.left + rim), view.height / (box.bottom - box.top + rim));
  zoomBy(1);
}

const BLUES = ["#8fc6ea", "#4ba0d8", "#0f72b4", "#0a3f6e"];
const RED = "#d55e00", PURPLE = "#b0489a", GREY = "#c3cad1", AMBER = "#e69f00";

// Each group of sites has a colour and a label. Later groups are drawn over earlier ones.
let groups = [];

function regroup() {
  const shades = Math.min(mostChannels, BLUES.length);
  const shadeOf = (count) => Math.ceil(count * shades / mostChannels) - 1;
  const group = (colour, label, discs = false) => ({ colour, label, discs, sites: [] });
  let groupOf;
  if (view.channel < 0) {
    groups = Array.from({ length: shades }, (_, place) => {
      const shade = shades - 1 - place;
      const [least, most] = [shade, shade + 1].map((end) => Math.floor(end * mostChannels / shades));
      const label = `${least + 1 < most ? `${least + 1}–` : ""}${most} channel${most > 1 ? "s" : ""}`;
      return group(BLUES[shades === 1 ? 2 : shade + BLUES.length - shades], label, true);
    });
    groups.push(group(PURPLE, "Unserved: incumbents"), group(RED, "Unserved: neighbours"), group("#5b6772", "Unserved: other"));
    const byReason = plan.reasons.map((name) => (name === "incumbents" ? 0 : name.startsWith("neighbours") ? 1 : 2));
    groupOf = (site) => (plan.count[site] ? shades - 1 - shadeOf(plan.count[site]) : shades + byReason[plan.reason[site]]);
  } else {
    groups = [group(GREY, "Not on it"), group(PURPLE, "Closed by incumbents"), group(BLUES[2], `On channel ${plan.band[view.channel][0]}`, true)];
    const closed = plan.closedSets.map((channels) => channels.includes(view.channel));
    groupOf = (site) => (grantOn(site, view.channel) >= 0 ? 2 : closed[plan.closed[site]] ? 1 : 0);
  }
  const passes = { all: () => true, unserved: (site) => !plan.count[site], changed: (site) => plan.state[site] > 0 }[view.subset];
  for (let site = 0; site < siteCount; site++) if (passes(site)) groups[groupOf(site)].sites.push(site);
  groups = groups.filter(({ sites }) => sites.length);
}

const shownIncumbents = () => plan.incumbents.filter(({ channels: [first, last] }) =>
  view.zones && (view.channel < 0 || (first <= view.channel && view.channel <= last)));

// The sites under the pointer: the nearest, and any others at the same position.
function sitesAt(left, top) {
  const x = mapX(left), y = mapY(top);
  let nearest = (9 / view.scale) ** 2, found = [];
  for (const { sites } of groups) {
    for (const site of sites) {
      const apart = (siteX[site] - x) ** 2 + (siteY[site] - y) ** 2;
      if (apart < nearest) [nearest, found] = [apart, [site]];
      else if (apart === nearest) found.push(site);
    }
  }
  return found.reverse();
}

function incumbentAt(left, top) {
  const x = mapX(left), y = mapY(top);
  const holds = (ring) => ring.reduce((inside, [x1, y1], corner) => {
    const [x2, y2] = ring.at(corner - 1);
    return inside !== (y1 > y !== y2 > y && x < x1 + (y - y1) * (x2 - x1) / (y2 - y1));
  }, false);
  const area = ({ box }) => (box.right - box.left) * (box.bottom - box.top);
  return shownIncumbents()
    .filter(({ box }) => box.left <= x && x <= box.right && box.top <= y && y <= box.bottom)
    .filter(({ outline: [outer, ...holes] }) => holds(outer) && !holes.some(holds))
    .sort((one, other) => area(one) - area(other))[0];
}
