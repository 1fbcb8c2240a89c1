"""The diagram that opens each model's page: parts on either side of the bus on which power balances."""

import re
from typing import NamedTuple
from xml.sax.saxutils import escape

from mg_env import rendering

WIDTH, BOX_WIDTH, BOX_HEIGHT, ROW_HEIGHT, TOP = 540, 186, 66, 82, 40
ROLES = {
    "action": rendering.GENERATOR,
    "not controlled": rendering.SOLAR,
    "follows from the balance": rendering.BATTERY,
}
ACTION, GIVEN, FOLLOWS = ROLES


class Part(NamedTuple):
    name: str
    note: str  # Here and in `power`, a letter before _t or _i is set as a symbol.
    role: str
    power: str
    flow: str  # "in" to the bus, "out" of it, or "both".


def _diesel(demand: list[Part]) -> tuple[str, list[Part], list[Part]]:
    return (
        "Power balances at every step",
        [
            Part("Diesel generator", "was on or off: o_t", ACTION, "g_t", "in"),
            Part("Battery", "stores e_t", FOLLOWS, "b_t", "both"),
            Part("Unserved demand", "ruled out by the mask", FOLLOWS, "u_t", "in"),
        ],
        [*demand, Part("Curtailment", "surplus thrown away", FOLLOWS, "w_t", "out")],
    )


SYSTEMS = {
    "islanded": _diesel([Part("Residual demand", "load less sun and wind", GIVEN, "x_t", "both")]),
    "village": _diesel(
        [
            Part("Village load", "known, unless noisy", GIVEN, "ℓ_t", "out"),
            Part("Solar panels", "known in advance", GIVEN, "r_t", "in"),
        ]
    ),
    "finite-fuel": (
        "One of seven modes each hour",
        [
            Part("Generator", "its tank holds f_t", ACTION, "g_t", "in"),
            Part("Battery", "stores e_t", ACTION, "b_t", "both"),
            Part("Unserved demand", "costs discomfort", FOLLOWS, "u_t", "in"),
        ],
        [
            Part("Residual demand", "load less sun", GIVEN, "x_t", "both"),
            Part("Curtailment", "surplus thrown away", FOLLOWS, "w_t", "out"),
        ],
    ),
    "district": (
        "One house of the district",
        [
            Part("Main grid", "day and night tariff", FOLLOWS, "m_i", "in"),
            Part("Other houses", "over lines, at a cost", FOLLOWS, "q_i", "both"),
            Part("Curtailment", "surplus thrown away", FOLLOWS, "w_i", "out"),
        ],
        [
            Part("Residual demand", "load less any sun", GIVEN, "x_i", "both"),
            Part("Water heater", "tank h_i, random draw d_i", ACTION, "y_i", "out"),
            Part("Battery, if any", "stores e_i", ACTION, "b_i", "both"),
        ],
    ),
    "grid-tied": (
        "The action comes before the weather",
        [
            Part("Generator", "limited ramps", ACTION, "g_t", "in"),
            Part("Main grid", "buy or sell at p_t", ACTION, "m_t", "both"),
            Part("Unserved demand", "also called shed load", FOLLOWS, "u_t", "in"),
        ],
        [
            Part("Residual demand", "load less sun and wind", GIVEN, "x_t", "both"),
            Part("Battery", "stores e_t", FOLLOWS, "b_t", "both"),
            Part("Curtailment", "surplus thrown away", FOLLOWS, "w_t", "out"),
        ],
    ),
    "solar-home": (
        "Behind the meter",
        [
            Part("Main grid", "import and export prices", FOLLOWS, "m_t", "both"),
            Part("Battery", "stores e_t", ACTION, "b_t", "both"),
            Part("Unserved demand", "beyond the import limit", FOLLOWS, "u_t", "in"),
        ],
        [
            Part("Residual demand", "load less sun", GIVEN, "x_t", "both"),
            Part("Curtailment", "beyond the export limit", FOLLOWS, "w_t", "out"),
        ],
    ),
}


def _text(x: float, y: float, words: str, style: str = "") -> str:
    symbol = r'<tspan class="symbol">\1<tspan baseline-shift="sub" font-size="70%">\2</tspan></tspan>'
    return f'<text x="{x:g}" y="{y:g}"{style}>{re.sub(r"(.)_([ti])", symbol, escape(words))}</text>'


def _box(x: float, y: float, width: float, height: float, role: str) -> str:
    paint = f'fill="{ROLES[role]}" fill-opacity="0.13" stroke="{ROLES[role]}" stroke-width="2"'
    dashes = ' stroke-dasharray="5 3"' if role == GIVEN else ""
    corner = 0 if role == FOLLOWS else 7
    return f'<rect x="{x:g}" y="{y:g}" width="{width}" height="{height}" rx="{corner}" {paint}{dashes}/>'


def _part(part: Part, on_left: bool, top: float) -> list[str]:
    left = 6 if on_left else WIDTH - 6 - BOX_WIDTH
    at_box, at_bus = (left + BOX_WIDTH + 3, WIDTH / 2 - 5) if on_left else (left - 3, WIDTH / 2 + 5)
    middle = top + BOX_HEIGHT / 2
    heads = {"in": ["end"], "out": ["start"], "both": ["start", "end"]}[part.flow]
    markers = " ".join(f'marker-{end}="url(#head)"' for end in heads)
    return [
        _box(left, top, BOX_WIDTH, BOX_HEIGHT, part.role),
        _text(left + BOX_WIDTH / 2, top + 27, part.name, ' font-weight="bold" font-size="17"'),
        _text(left + BOX_WIDTH / 2, top + 50, part.note),
        f'<path d="M{at_box:g} {middle:g}H{at_bus:g}" stroke="#333" stroke-width="2" {markers}/>',
        _text((at_box + at_bus) / 2, middle - 12, part.power),
    ]


def diagram(name: str) -> str:
    """The SVG of one of `SYSTEMS`."""
    title, left, right = SYSTEMS[name]
    rows = max(len(left), len(right))
    bottom = TOP + rows * ROW_HEIGHT
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 32}" '
        f'viewBox="0 0 {WIDTH} {bottom + 32}" font-family="Helvetica, Arial, sans-serif" font-size="15" '
        'text-anchor="middle" fill="#222">',
        "<style>.symbol { font: italic 20px Georgia, serif; }</style>",
        '<marker id="head" viewBox="0 0 10 10" refX="8" refY="5" markerWidth="5" markerHeight="5" '
        'orient="auto-start-reverse"><path d="M0 0L10 5L0 10z" fill="#333"/></marker>',
        '<rect width="100%" height="100%" fill="white"/>',
        _text(WIDTH / 2, 22, title, ' font-size="17"'),
        f'<path d="M{WIDTH / 2:g} {TOP}V{bottom - ROW_HEIGHT + BOX_HEIGHT}" stroke="#333" stroke-width="6"/>',
    ]
    for parts in (left, right):
        for row, part in enumerate(parts):
            lines += _part(part, parts is left, TOP + (row + (rows - len(parts)) / 2) * ROW_HEIGHT)
    for role, x in zip(ROLES, (50, 150, 300), strict=True):
        lines += [_box(x, bottom + 4, 24, 18, role), _text(x + 31, bottom + 18, role, ' text-anchor="start"')]
    return "\n".join([*lines, "</svg>\n"])
