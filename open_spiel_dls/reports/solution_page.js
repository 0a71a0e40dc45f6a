"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const SEATS = ["OOP", "IP"];
const SUIT_SIGNS = { c: "♣", d: "♦", h: "♥", s: "♠" };
const MODES = ["Strategy", "Equity", "Value"];
const RANGE_COLOUR = "#5a6c8c";
const SIDE = 13;
const RARE = 0.001;
const DIGITS = data.scale > 1 || data.summary.pot < 20 ? 2 : 1; // Of a value.
const IS_WHOLE = data.summary.depth_limit === "end";

// What the reader has picked. The place in the tree is in the address, so that Back works.
const picked = { mode: "Strategy", action: null, player: null, cell: null, pinned: false };
let place = null;
let figures = null;

// Walking the tree

// Follows a path of action numbers and cards, such as "#0/1/1/Ah", as far as it is valid.
function walk(address) {
  const here = { node: 0, street: 0, board: [...data.board], steps: [], isUnsolved: false };
  for (const word of address.slice(1).split("/")) {
    const node = data.nodes[here.node];
    const card = data.cards.indexOf(word);
    if (isHeld(here) && /^\d+$/.test(word) && node.actions[word]) {
      const locked = lockedHands(here).length > 0;
      here.steps.push({ word, from: here.node, player: node.player, action: node.actions[word], locked });
      here.node = node.children[word];
      here.isUnsolved ||= isRuledOut(here.node, here.board);
    } else if (canDeal(here) && card >= 0 && !here.board.includes(card)) {
      here.steps.push({ word, card });
      here.board.push(card);
      here.node = here.street = node.children[0];
    } else {
      break;
    }
  }
  return here;
}

const boardText = (board) => board.map((card) => data.cards[card]).join("");
const blockOf = (here) => data.blocks[`${here.street}:${boardText(here.board)}`];
const isHeld = (here) => blockOf(here)?.decisions.includes(here.node);
const lockedHands = (here) => data.locks[`${here.node}:${boardText(here.board)}`] ?? [];

// Whether the locks let no hand get here, so that the solver never learnt a reply.
const isRuledOut = (node, board) => data.ruledOut.includes(`${node}:${boardText(board)}`);

// Whether the page holds the next street on any card.
function canDeal(here) {
  const node = data.nodes[here.node];
  return node?.kind === "deal" && data.cards.some((_, card) => holdsCard(here, card));
}

function holdsCard(here, card) {
  return Boolean(blockOf({ street: data.nodes[here.node].children[0], board: [...here.board, card] }));
}

// As --line takes it.
function lineText(steps) {
  return steps.map((step) => step.action?.text ?? `/${step.word}`).join("");
}

// A button's handler. The second click of a double click would land on the next decision.
function goTo(steps, ...more) {
  return (event) => {
    if (event.detail < 2) location.hash = [...steps.map((step) => step.word), ...more].join("/") || "start";
  };
}

async function unpack(block) {
  const packed = Uint8Array.from(atob(block), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const bytes = planes.map((_, index) => planes[(index % 4) * count + (index >> 2)]);
  return new Float32Array(bytes.buffer);
}

// A decision's rows for each player, in the order in which solution_page.py packs them.
async function loadFigures(here) {
  const numbers = await unpack(blockOf(here).figures);
  let start = 0;
  const row = (player) => numbers.subarray(start, (start += data.hands[player].length));
  const values = (player, isKnown) => row(player).map((chips) => (isKnown ? chips / data.scale : NaN));
  for (const id of blockOf(here).decisions) {
    const { player, children } = data.nodes[id];
    const seats = [0, 1].map((seat) => ({ reach: row(seat), equity: row(seat), value: values(seat, !here.isUnsolved) }));
    seats[player].actions = children.map((child) =>
      ({ share: row(player), value: values(player, !here.isUnsolved && !isRuledOut(child, here.board)) }));
    if (id === here.node) return withFrequencies(seats);
  }
}

// A hand is held as often as its reach, times that of the opposing hands it shares no card with.
function withFrequencies(seats) {
  seats.forEach((seat, player) => {
    const opposing = seats[1 - player].reach;
    seat.frequency = data.hands[player].map(([high, low], hand) => {
      let met = 0;
      data.hands[1 - player].forEach(([a, b], other) => {
        if (a !== high && a !== low && b !== high && b !== low) met += opposing[other];
      });
      return seat.reach[hand] * met;
    });
  });
  return seats;
}

function sum(hands, term) {
  return hands.reduce((total, hand) => total + term(hand), 0);
}

function mean(row, hands, weights) {
  return sum(hands, (hand) => row[hand] * weights[hand]) / sum(hands, (hand) => weights[hand]);
}

function liveHands(player) {
  const hands = data.hands[player];
  return [...hands.keys()].filter((hand) => !hands[hand].some((card) => place.board.includes(card)));
}

// Drawing

const byId = (id) => document.getElementById(id);
const number = (value, digits = 0) =>
  value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const amount = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 5 });
const percent = (share, digits = 1) => (isNaN(share) ? "–" : `${number(100 * share, digits)}%`);

function signed(value, digits) {
  if (isNaN(value)) return "–";
  const size = number(Math.abs(value), digits);
  return /[1-9]/.test(size) ? (value < 0 ? "−" : "+") + size : size;
}

const counted = (value, player) => value + (byId("sunk").checked ? data.nodes[place.node].spent[player] : 0);
const chips = (value, player) => signed(counted(value, player), DIGITS);

// Thousands and millions, for a cell that has no room for a number of `most` or more.
function brief(value, digits, most) {
  const size = Math.abs(value);
  if (!(size >= most)) return signed(value, size < 100 ? digits : 0);
  const [unit, sign] = size < 999_500 ? [1e3, "k"] : [1e6, "M"];
  return signed(value / unit, size < 9.95 * unit ? 1 : 0) + sign;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function cardFace(card, tag = "span", properties = {}) {
  const [rank, suit] = data.cards[card];
  const className = `card suit-${suit}`;
  return element(tag, { className, ...properties }, rank + SUIT_SIGNS[suit] + "\ufe0e");
}

function bar(parts, height) {
  const pieces = parts.map(([share, colour]) =>
    element("span", { style: `flex: ${share} 0 0; background: ${colour}` }));
  const style = height === undefined ? "" : `height: ${100 * height}%`;
  return element("span", { className: "bar", style }, ...pieces);
}

function lockTag(text = "locked") {
  return element("span", { className: "lock" }, text);
}

function tableRow(tag, cells) {
  return element("tr", {}, ...cells.map((cell) => element(tag, {}, ...[cell].flat())));
}

function drawHeader() {
  const { summary } = data;
  const effort = `${number(summary.iterations)} iterations, ${number(summary.seconds, 2)} s`;
  const entries = [
    ["Starting pot", amount(summary.pot)],
    ["Stacks", amount(summary.stack)],
    [IS_WHOLE ? "Value to OOP" : "Estimated value to OOP", signed(summary.value, DIGITS + 1)],
    [`Exploitability${IS_WHOLE ? "" : " within the depth limit"}${summary.locks.length ? ", given the locks" : ""}`,
      `${percent(summary.exploitability / summary.pot, 3)} of the pot`],
    [summary.interrupted ? "Interrupted after" : "Solved in", effort],
  ];
  byId("figures").append(...entries.map(([name, text]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, text))));
  byId("coverage").textContent = data.coverage;
  byId("method").textContent = summary.method;
  byId("locks").hidden = !summary.locks.length;
  byId("locks").append("Locked: ", ...data.lockedLines.flatMap(({ name, address }, index) =>
    [index ? "; " : "", element("a", { href: `#${address || "start"}` }, name)]));
}

function drawLine() {
  byId("board").replaceChildren(...place.board.map((card) => cardFace(card)));
  const steps = place.steps.map((step, index) => element(
    "button",
    {
      onclick: goTo(place.steps.slice(0, index + 1)),
      style: step.action ? `border-color: ${step.action.colour}` : "",
    },
    step.action ? `${SEATS[step.player]}: ${step.action.name}` : cardFace(step.card),
    ...(step.locked ? [lockTag()] : []),
  ));
  byId("line").replaceChildren(element("button", { onclick: goTo([]) }, "Start"), ...steps);
}

// The spot at a deal, as a link to a flag file. `figures` are those of the decision before it.
function flagFile(node) {
  const ranges = figures.map(({ reach, actions }, player) => {
    const share = actions?.[place.steps.at(-1).word].share;
    const entries = liveHands(player).flatMap((hand) => {
      const weight = (reach[hand] * (share ? share[hand] : 1)) / Math.max(1, ...reach);
      const name = data.hands[player][hand].map((card) => data.cards[card]).join("");
      return weight ? [`${name}:${weight.toPrecision(4)}`] : [];
    });
    return `--${SEATS[player].toLowerCase()}=${entries.join(", ")}`;
  });
  const lines = [`--pot=${node.pot}`, `--stack=${node.behind[0]}`, ...data.flags, ...ranges];
  return `data:text/plain,${encodeURIComponent(lines.join("\n") + "\n")}`;
}

function drawNotice(node) {
  const say = (title, ...rest) => byId("notice").replaceChildren(element("h2", { tabIndex: -1 }, title), ...rest);
  const pot = node && `The pot is ${amount(node.pot)}.`;
  if (node?.kind === "fold") {
    const gain = `${amount(node.spent[node.player])}${data.scale > 1 ? "" : " chips"}`;
    say(`${SEATS[node.player]} folds`, `${SEATS[1 - node.player]} gains ${gain}.`);
  } else if (node?.kind === "showdown") {
    say("Showdown", place.board.length < 5 ? `${pot} The board is run out.` : pot);
  } else if (canDeal(place)) {
    const cards = [..."shdc"].flatMap((suit) => [..."AKQJT98765432"].map((rank) => rank + suit));
    const faces = cards.map((name) => cardFace(data.cards.indexOf(name), "button", {
      title: name,
      disabled: place.board.includes(data.cards.indexOf(name)),
      onclick: goTo(place.steps, name),
    }));
    faces.forEach((face, index) =>
      face.classList.toggle("absent", !holdsCard(place, data.cards.indexOf(cards[index]))));
    say(`Pick the ${node.round} card`, pot, element("div", { id: "deck" }, ...faces));
  } else {
    say("The page stops here", ...waysOn(node));
  }
}

// How to see what the page leaves out.
function waysOn(node) {
  const isDeal = node?.kind === "deal";
  const line = lineText(place.steps) + (isDeal ? "/CARD" : "");
  const page = `${data.html}-${line.replaceAll("/", "-")}`; // One for each line, so that none is replaced.
  const reason = IS_WHOLE ? "What follows was left out to keep the page small."
    : "What follows is past the depth limit, and is solved when you ask for it.";
  const ways = [
    element("p", {}, `${reason} Run this${isDeal ? `, with the ${node.round} card for each CARD` : ""}:`),
    element("code", {}, `${data.command} --line=${line} ${page}.html`),
  ];
  // Solving afresh is for a solution that was not saved, and it would drop the locks.
  if (!isDeal || !IS_WHOLE || data.command.includes(" --load=") || data.summary.locks.length) return ways;
  return [
    ...ways,
    element("p", {}, `It is quicker, but can be more exploitable, to solve the ${node.round} afresh ` +
      "from the ranges that get here: save ",
      element("a", { download: "line.flags", href: flagFile(node) }, "line.flags"), ", and run:"),
    element("code", {}, `dls solve --flagfile=line.flags --board=${boardText(place.board)}CARD ${page}-afresh.html`),
  ];
}

function drawSwitch(id, key, options, label) {
  const group = byId(id);
  if (!group.children.length) {
    group.append(...options.map((option) => element("button", {
      onclick: () => {
        picked[key] = option;
        drawDecision();
      },
    }, label(option))));
  }
  options.forEach((option, index) => (group.children[index].ariaPressed = picked[key] === option));
}

function drawActions(node) {
  const seat = figures[node.player];
  const hands = liveHands(node.player);
  const toCall = node.spent[1 - node.player] - node.spent[node.player];
  byId("prompt").textContent = `${SEATS[node.player]} to act · pot ${amount(node.pot)}` +
    (toCall ? ` · ${amount(toCall)} to call` : "");
  const locked = lockedHands(place).length;
  if (locked) {
    byId("prompt").append(lockTag(locked < hands.length ? `${locked} of ${hands.length} hands locked` : "locked"));
  }
  const chance = sum(hands, (hand) => seat.frequency[hand]) / figures.atStart;
  const ruledOut = node.children.some((child) => isRuledOut(child, place.board));
  byId("rare").textContent = place.isUnsolved
    ? "The locks let no hand play this line, so it was not solved, and has no values."
    : chance <= RARE ? "The solution almost never plays this line, so the strategy here may be far from the best."
    : ruledOut ? "An action that the locks rule out has no value, since no reply to it was solved." : "";
  byId("actions").replaceChildren(...node.actions.map((action, index) => element(
    "button",
    { style: `background: ${action.colour}`, onclick: goTo(place.steps, index) },
    element("b", {}, action.name),
    element("small", {}, action.size),
    element("strong", {}, percent(mean(seat.actions[index].share, hands, seat.frequency))),
    element("span", {}, `value ${chips(mean(seat.actions[index].value, hands, seat.frequency), node.player)}`),
  )));
}

// In the grid of values, the mover's can be those of any one action.
function drawValueSwitch(node) {
  const group = byId("valued");
  group.hidden = picked.mode !== "Value" || picked.player !== node.player;
  if (group.hidden) picked.action = null;
  if (group.dataset.node !== `${place.node}`) group.replaceChildren();
  group.dataset.node = place.node;
  drawSwitch("valued", "action", [null, ...node.actions.keys()],
    (index) => node.actions[index]?.name ?? "As played");
}

function shownValues(seat) {
  return picked.action === null ? seat.value : seat.actions[picked.action].value;
}

function drawRanges(node) {
  const rows = figures.map((seat, player) => {
    const hands = liveHands(player);
    return tableRow("td", [
      SEATS[player],
      amount(node.behind[player]),
      number(sum(hands, (hand) => seat.reach[hand]), 1),
      percent(mean(seat.equity, hands, seat.frequency)),
      chips(mean(seat.value, hands, seat.frequency), player),
    ]);
  });
  const titles = ["Range", "Behind", "Combos", "Equity", "Value"];
  byId("ranges").replaceChildren(tableRow("th", titles), ...rows);
}

function heat(share) {
  return `hsl(${4 + 140 * share} 52% 38%)`;
}

// What fills a cell, as shares and colours, and the figure in its corner.
function cellLook(node, hands, valueSpan) {
  const seat = figures[picked.player];
  const met = hands.some((hand) => seat.frequency[hand]);
  const average = (row) => mean(row, hands, met ? seat.frequency : seat.reach);
  if (picked.mode !== "Strategy" && !met) return [[[1, RANGE_COLOUR]], "–"];
  if (picked.mode === "Equity") {
    return [[[1, heat(average(seat.equity))]], percent(average(seat.equity), 0)];
  }
  if (picked.mode === "Value") {
    const value = average(shownValues(seat));
    if (isNaN(value)) return [[[1, RANGE_COLOUR]], "–"];
    const [least, most] = valueSpan;
    const text = (limit) => brief(counted(value, picked.player), node.pot < 100 ? 1 : 0, limit);
    return [[[1, heat(most > least ? (value - least) / (most - least) : 0.5)]],
      element("span", { className: "roomy" }, text(9999.5)), element("span", { className: "tight" }, text(999.5))];
  }
  if (!seat.actions) return [[[1, RANGE_COLOUR]], ""];
  return [seat.actions.map(({ share }, index) => [average(share), node.actions[index].colour]), ""];
}

function drawGrid(node) {
  const seat = figures[picked.player];
  const live = liveHands(picked.player);
  const fullest = Math.max(...seat.reach);
  const values = live.filter((hand) => seat.frequency[hand]).map((hand) => shownValues(seat)[hand]);
  const valueSpan = [Math.min(...values), Math.max(...values)];
  const byCell = data.cells.map(() => []);
  live.forEach((hand) => byCell[data.handCells[picked.player][hand]].push(hand));
  const locked = new Set(picked.player === node.player ? lockedHands(place) : []);
  const reach = byCell.map((hands) => sum(hands, (hand) => seat.reach[hand]));
  if (!byCell[picked.cell]?.length) {
    Object.assign(picked, { cell: reach.indexOf(Math.max(...reach)), pinned: false });
  }
  byId("grid").replaceChildren(...byCell.map((hands, cell) => {
    const button = element("button", {
      className: hands.some((hand) => locked.has(hand)) ? "cell locked" : "cell",
      disabled: !hands.length,
      onclick: () => {
        pickCell(cell, !(picked.pinned && picked.cell === cell));
        (byId("hands").rows[2] ?? byId("hands")).scrollIntoView({ block: "nearest" });
      },
      onpointermove: ({ pointerType }) =>
        pointerType === "mouse" && hands.length && !picked.pinned && picked.cell !== cell && pickCell(cell, false),
      onfocus: () => button.matches(":focus-visible") && pickCell(cell, false),
    });
    button.append(element("b", {}, data.cells[cell]));
    if (reach[cell]) {
      const [parts, ...corner] = cellLook(node, hands, valueSpan);
      const share = reach[cell] / fullest / dealable(data.cells[cell]);
      button.prepend(bar(parts, picked.mode === "Strategy" ? share : 1));
      button.append(element("small", {}, ...corner));
    }
    return button;
  }));
}

// How many of a cell's hands the board leaves.
function dealable([high, low, kind]) {
  const suitsLeft = (rank) =>
    [..."cdhs"].filter((suit) => !place.board.includes(data.cards.indexOf(rank + suit)));
  const [first, second] = [suitsLeft(high), suitsLeft(low)];
  const suited = first.filter((suit) => second.includes(suit)).length;
  const offsuit = first.length * second.length - suited;
  return kind === "s" ? suited : kind === "o" ? offsuit : offsuit / 2;
}

function pickCell(cell, pinned) {
  Object.assign(picked, { cell, pinned });
  [...byId("grid").children].forEach((button, index) =>
    Object.assign(button, { ariaPressed: index === cell, tabIndex: index === cell ? 0 : -1 }));
  drawHands(data.nodes[place.node]);
}

function drawHands(node) {
  const { player, cell } = picked;
  const seat = figures[player];
  const actions = seat.actions ? node.actions : [];
  const hands = liveHands(player).filter((hand) => data.handCells[player][hand] === cell);
  const locked = seat.actions ? lockedHands(place) : [];
  const figuresOf = (title, some) => {
    // Hands that get here and meet no opposing hand have no equity or value.
    const [reach, met] = [seat.reach, seat.frequency].map((row) => sum(some, (hand) => row[hand]));
    const average = (row) => mean(row, some, met ? seat.frequency : reach ? seat.reach : row.map(() => 1));
    const known = (row) => (reach && !met ? NaN : average(row));
    return tableRow("td", [
      title,
      percent(reach / some.length),
      percent(known(seat.equity)),
      chips(known(seat.value), player),
      ...(seat.actions ?? []).map(({ share, value }) =>
        [percent(average(share)), element("small", {}, chips(known(value), player))]),
    ]);
  };
  const rows = hands.map((hand) => figuresOf([
    ...data.hands[player][hand].map((card) => cardFace(card)),
    ...(locked.includes(hand) ? [element("small", { className: "held" }, "locked")] : []),
  ], [hand]));
  if (hands.length > 1) rows.unshift(Object.assign(figuresOf(`All ${hands.length}`, hands), { className: "total" }));
  const combos = sum(hands, (hand) => seat.reach[hand]);
  const titles = actions.map(({ name, colour }) => [name, bar([[1, colour]])]);
  const hint = picked.pinned ? "click it again to let go" : "click a cell to hold it";
  byId("hands").classList.toggle("many", actions.length > 4);
  byId("hands").replaceChildren(
    element("caption", {}, `${SEATS[player]} with ${data.cells[cell]} · ${number(combos, 1)} combos `,
      element("span", { className: "quiet hint" }, `(${hint})`)),
    tableRow("th", ["Hand", "Weight", "Equity", "Value", ...titles]),
    ...rows,
  );
}

function drawDecision() {
  const node = data.nodes[place.node];
  drawSwitch("players", "player", [0, 1], (player) => SEATS[player]);
  drawSwitch("modes", "mode", MODES, (mode) => mode);
  drawValueSwitch(node);
  drawActions(node);
  drawRanges(node);
  drawGrid(node);
  pickCell(picked.cell, picked.pinned);
}

const atStart = loadFigures(walk("")).then(([seat]) => sum(seat.frequency, (weight) => weight));

async function show() {
  const address = location.hash;
  const here = walk(address || `#${data.address}`);
  const node = data.nodes[here.node];
  const deciding = isHeld(here);
  const decision = deciding ? here : { ...here, node: here.steps.at(-1).from };
  const loaded = isHeld(decision) && Object.assign(await loadFigures(decision), { atStart: await atStart });
  if (address !== location.hash) return; // The reader moved on while this was unpacked.
  const focused = document.activeElement;
  [place, figures, picked.player, picked.action] = [here, loaded, node?.player, null];
  byId("decision").hidden = !deciding;
  byId("notice").hidden = deciding;
  drawLine();
  if (deciding) drawDecision();
  else drawNotice(node);
  if (focused !== document.body && !focused.checkVisibility()) focusNext(deciding);
  document.body.dataset.shown = address;
}

// The keyboard

// The button that had the focus has gone with the last decision.
function focusNext(deciding) {
  const next = deciding ? byId("actions").firstChild : document.querySelector("#deck :enabled");
  (next ?? byId("notice").firstChild).focus();
}

// Arrows move to the next button of a group that is not disabled. The grid and the deck have rows.
function moveFocus(event) {
  const buttons = [...(event.target.closest("#grid, #deck, #actions, #line, .switch")?.children ?? [])];
  const row = event.target.closest("#grid, #deck") ? SIDE : 1;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row }[event.key];
  if (!step || !buttons.length || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  let index = buttons.indexOf(event.target) + step;
  while (buttons[index]?.disabled) index += step;
  buttons[index]?.focus();
}

byId("sunk").onchange = drawDecision;
addEventListener("hashchange", show);
addEventListener("keydown", moveFocus);
drawHeader();
show();
