// Draws the report from the rows that `rows.rs` wrote into the page.
//
// Every string in the rows is hostile. It reaches the document only through `element`, as a text
// node, and the page's policy forbids every way of parsing a string as markup.
"use strict";

/** How many groups or rows are drawn at a time. It keeps a large report quick. */
const PAGE = 100;
const BYTES_PER_LINE = 16;

const byId = (id) => document.getElementById(id);
const number = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const hex = (value, digits) => value.toString(16).padStart(digits, "0");
const bytesOf = (digits) => (digits.match(/../g) ?? []).map((pair) => parseInt(pair, 16));
const character = (byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : ".");

const rows = JSON.parse(byId("rows").textContent);
const ofKind = (kind) => rows.map((row) => row?.[kind]).filter(Boolean);
const [signatures, detections, unscanned] = ["signature", "detection", "unscanned"].map(ofKind);
for (const detection of detections) detection.signature = signatures[detection.signature];

/** Children are nodes or strings. Empty ones are left out. */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

/** A list that draws its items a page at a time. */
function paged(items, draw) {
  const more = element("button", "more");
  const list = element("div", "", more);
  let drawn = 0;
  const drawMore = () => {
    more.before(...items.slice(drawn, drawn + PAGE).map(draw));
    drawn += PAGE;
    if (drawn >= items.length) more.remove();
    else more.textContent = `Show more (${number(items.length - drawn)} left)`;
  };
  more.addEventListener("click", drawMore);
  drawMore();
  return list;
}

/** A heading that opens. Its body is drawn only when it first does. */
function disclosure(className, heading, drawBody, isOpen) {
  const details = element("details", className, element("summary", "", ...heading));
  const draw = () => details.append(...drawBody().filter(Boolean));
  details.open = isOpen;
  if (isOpen) draw();
  else details.addEventListener("toggle", draw, { once: true });
  return details;
}

function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  const cells = known.flatMap(([name, value]) => [
    element("dt", "", name),
    element("dd", "", value),
  ]);
  return known.length > 0 && element("dl", "facts", ...cells);
}

/** Lines of a hex dump of bytes that begin at `offset`, with those from `from` to `to` marked. */
function dumpLines(offset, bytes, from, to) {
  const nodes = [];
  for (let line = -(offset % BYTES_PER_LINE); line < bytes.length; line += BYTES_PER_LINE) {
    const indexes = Array.from({ length: BYTES_PER_LINE }, (_, column) => line + column);
    const column = (show, gap) => {
      const cell = (at) => (at in bytes ? show(bytes[at]) : " ".repeat(show(0).length));
      const cells = (belongs) => indexes.filter(belongs).map(cell).join(gap);
      const marked = cells((at) => at >= from && at < to);
      const parts = [
        cells((at) => at < from),
        marked && element("mark", "", marked),
        cells((at) => at >= to),
      ];
      return parts.filter(Boolean).flatMap((part, index) => (index > 0 ? [gap, part] : [part]));
    };
    const digits = column((byte) => hex(byte, 2), " ");
    nodes.push(`${hex(offset + line, 8)}  `, ...digits, "  ", ...column(character, ""), "\n");
  }
  return nodes;
}

function dump(match) {
  const [before, bytes, after] = [match.before, match.bytes, match.after].map(bytesOf);
  const missing = match.length - bytes.length;
  const shown = [...before, ...bytes, ...(missing > 0 ? [] : after)];
  const lines = dumpLines(
    match.offset - before.length,
    shown,
    before.length,
    before.length + bytes.length,
  );
  return element(
    "pre",
    "",
    ...lines,
    missing > 0 && `and ${counted(missing, "more matched byte")}\n`,
  );
}

/** The matched bytes with any xor key taken off. */
const plainBytes = (match) => bytesOf(match.bytes).map((byte) => byte ^ (match.xor_key ?? 0));

function drawMatch(match) {
  const place = `${counted(match.length, "byte")} at offset ${number(match.offset)} (0x${hex(match.offset, 1)})`;
  const key = match.xor_key ? `, xor key 0x${hex(match.xor_key, 2)}` : "";
  const identifier = match.identifier && element("span", "name", match.identifier);
  const decoded = key && `Decoded: ${plainBytes(match).map(character).join("")}`;
  return element(
    "div",
    "match",
    element("p", "", identifier, element("span", "muted", place + key)),
    match.bytes && dump(match),
    decoded && element("p", "name", decoded),
  );
}

function drawEvidence(detection, about) {
  let note = detection.has_more_matches && "There are more matches than these.";
  if (detection.matches.length === 0) {
    note = detection.has_more_matches
      ? "Its matches are left out, since the report is full."
      : "No bytes to show: a digest, a condition without strings, or normalised text matched.";
  }
  const file = [
    [detection.member.length > 0 ? "container size" : "file size", counted(detection.size, "byte")],
    ["quarantined as", detection.quarantined],
  ];
  const matches = detection.matches.map(drawMatch);
  return [
    element(
      "div",
      "evidence",
      facts([...about, ...file]),
      ...matches,
      note && element("p", "muted", note),
    ),
  ];
}

/** A file's name, and then each member on the way to the match. */
function drawPath(name, members) {
  const steps = members.flatMap((member) => [
    element("span", "into"),
    element("span", "member", member),
  ]);
  return element("span", "main", element("span", "name", name), ...steps);
}

const folderOf = (path) => path.slice(0, path.lastIndexOf("/") + 1);

/** What a search looks through, in lower case. Zeros are dropped so that wide text is found too. */
function searchText({ path, member, signature, matches }) {
  const { name, description, namespace, source, tags, meta } = signature;
  signature.text ??= [name, description, namespace, source, ...tags, ...meta.flat()]
    .join("\n")
    .toLowerCase();
  const matched = matches.map((match) => {
    const text = plainBytes(match).filter(Boolean).map(character).join("");
    return `${match.identifier ?? ""}\n${match.bytes}\n${text}`;
  });
  return [[path, ...member, ...matched].join("\n").toLowerCase(), signature.text];
}

const DETECTIONS = {
  items: detections,
  noun: "detection",
  tone: "bad",
  filters: ["tag", "place"],
  empty: "Nothing was detected.",
  searchText,
};

/** The ways to look at the rows. Each says how to group its items, and how to draw them. */
const VIEWS = {
  signature: {
    ...DETECTIONS,
    title: "By signature",
    groupNoun: "signature",
    groupOf: (detection) => detection.signature,
    heading: ({ name, tags, source, description }) => [
      element("span", "name", name),
      ...tags.map((tag) => element("span", "tag", tag)),
      source && element("span", "source muted", source),
      description && element("div", "muted", description),
    ],
    about: ({ namespace, meta, description }) =>
      facts([["namespace", namespace], ...meta.filter(([, value]) => value !== description)]),
    drawItem: (item, isOpen) =>
      disclosure("row", [drawPath(item.path, item.member)], () => drawEvidence(item, []), isOpen),
  },
  folder: {
    ...DETECTIONS,
    title: "By folder",
    groupNoun: "folder",
    groupOf: (detection) => folderOf(detection.path) || "./",
    heading: (folder) => [element("span", "name", folder)],
    drawItem(item, isOpen) {
      const { signature, path, member } = item;
      const heading = [
        drawPath(path.slice(folderOf(path).length), member),
        element("span", "name aside bad", signature.name),
      ];
      const about = ["description", "namespace", "source"].map((fact) => [fact, signature[fact]]);
      return disclosure("row", heading, () => drawEvidence(item, about), isOpen);
    },
  },
  unscanned: {
    items: unscanned,
    title: "Not scanned",
    noun: "item",
    groupNoun: "group",
    tone: "doubtful",
    filters: ["cause"],
    empty: "Nothing was left out.",
    searchText: ({ path, cause, reason }) => [[path, cause, reason].join("\n").toLowerCase()],
    groupOf: (item) => item.cause,
    heading: (cause) => [element("strong", "", cause)],
    drawItem: ({ path, reason }) =>
      element("div", "row", element("div", "name", path), element("div", "muted", reason)),
  },
};

const distinct = (values) => [...new Set(values)].sort();

/** The drop-down filters. The first choice of each lets everything through. */
const FILTERS = {
  tag: {
    choices: ["All tags", ...distinct(signatures.flatMap((signature) => signature.tags))],
    accepts: (detection, tag) => detection.signature.tags.includes(tag),
  },
  place: {
    choices: ["Anywhere", "Inside a container", "In the file itself"],
    accepts: (detection, place) => (place === "Inside a container") === detection.member.length > 0,
  },
  cause: {
    choices: ["All causes", ...distinct(unscanned.map((item) => item.cause))],
    accepts: (item, cause) => item.cause === cause,
  },
};

/** The view's items that have every word of the search, and pass its filters. */
function chosenItems(view) {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const filters = view.filters.filter((id) => byId(id).selectedIndex > 0);
  const tests = filters.map((id) => [FILTERS[id].accepts, byId(id).value]);
  const has = (item, word) =>
    (item.texts ??= view.searchText(item)).some((text) => text.includes(word));
  return view.items.filter(
    (item) =>
      tests.every(([accepts, choice]) => accepts(item, choice)) &&
      words.every((word) => has(item, word)),
  );
}

/** Pairs of a group and its items, the largest first. */
function grouped(items, groupOf) {
  const groups = new Map();
  for (const item of items) {
    const group = groupOf(item);
    if (!groups.has(group)) groups.set(group, []);
    groups.get(group).push(item);
  }
  return [...groups].sort(([, some], [, others]) => others.length - some.length);
}

let current = detections.length === 0 && unscanned.length > 0 ? VIEWS.unscanned : VIEWS.signature;

function draw() {
  const view = current;
  const items = chosenItems(view);
  const groups = grouped(items, view.groupOf);
  for (const other of Object.values(VIEWS))
    other.button.setAttribute("aria-pressed", other === view);
  for (const [id, { choices }] of Object.entries(FILTERS)) {
    byId(id).hidden = !view.filters.includes(id) || choices.length === 1;
  }
  const share = items.length < view.items.length ? `${number(items.length)} of ` : "";
  const found = `${share}${counted(view.items.length, view.noun)}, ${counted(groups.length, view.groupNoun)}`;
  byId("status").textContent = view.items.length > 0 ? found : view.empty;

  // A short list is shown whole, so that a search leads straight to the bytes.
  const drawGroup = ([group, members]) => {
    const count = element("span", `count ${view.tone}`, number(members.length));
    const heading = [element("div", "main", ...view.heading(group)), count];
    const drawItem = (item) => view.drawItem(item, item === members[0] || items.length <= 5);
    const body = () => [view.about?.(group), paged(members, drawItem)];
    return disclosure("group", heading, body, groups.length === 1 || items.length <= 25);
  };
  byId("results").replaceChildren(paged(groups, drawGroup));
}

// Threads finish in any order, so the rows are sorted here.
const byPath = (one, other) => (one.path > other.path) - (one.path < other.path);
detections.sort(byPath);
unscanned.sort(byPath);

for (const [id, view] of Object.entries(VIEWS)) {
  const count =
    view === VIEWS.unscanned &&
    unscanned.length > 0 &&
    element("span", "count doubtful", number(unscanned.length));
  view.button = byId("views").appendChild(element("button", "", view.title, count));
  view.button.id = `by-${id}`;
  view.button.addEventListener("click", () => {
    current = view;
    draw();
  });
}
for (const [id, { choices }] of Object.entries(FILTERS)) {
  for (const choice of choices) byId(id).append(new Option(choice, choice));
  byId(id).addEventListener("change", draw);
}
byId("search").addEventListener("input", draw);
document.querySelector("nav").hidden = false;
draw();
