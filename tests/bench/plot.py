"""Latency against offered load, as a small SVG."""

from itertools import count
from math import ceil, floor, log10

WIDTH, HEIGHT = 670, 340
LEFT, RIGHT, TOP, BOTTOM = 75, 525, 20, 290
COLOURS = ("#0969da", "#bc4c00")
LINES = {"p99": ("p99", "5 4"), "p50": ("median", "none")}


def svg(curves):
    """`curves` maps a name to its points: a rate, and its quantiles in milliseconds."""
    points = [point for curve in curves.values() for point in curve]
    fastest = max(rate for rate, _ in points)
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(step for step in steps if fastest <= 6 * step)
    last = step * ceil(fastest / step)
    low = floor(log10(min(latency["p50"] for _, latency in points)))
    high = floor(log10(max(latency["p99"] for _, latency in points))) + 1

    def x(rate):
        return round(LEFT + (RIGHT - LEFT) * rate / last)

    def y(milliseconds):
        return round(BOTTOM - (BOTTOM - TOP) * (log10(milliseconds) - low) / (high - low))

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" '
        'font-family="sans-serif" font-size="12">',
        "<title>Latency against offered load</title>",
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        _text((LEFT + RIGHT) // 2, HEIGHT - 12, "transfers offered a second", "middle"),
    ]
    for rate in range(0, last + 1, step):
        parts.append(_line([(x(rate), TOP), (x(rate), BOTTOM)]))
        parts.append(_text(x(rate), BOTTOM + 18, f"{rate:,}", "middle"))
    for tick in (10**power for power in range(low, high + 1)):
        parts.append(_line([(LEFT, y(tick)), (RIGHT, y(tick))]))
        parts.append(_text(LEFT - 6, y(tick) + 4, f"{tick:g} ms", "end"))

    legend = count(TOP + 10, 20)
    for (name, curve), colour in zip(curves.items(), COLOURS, strict=False):
        for quantile, (label, dashes) in LINES.items():
            places = [(x(rate), y(latency[quantile])) for rate, latency in curve]
            parts.append(_line(places, colour, 2, dashes))
            parts += [f'<circle cx="{cx}" cy="{cy}" r="3" fill="{colour}"/>' for cx, cy in places]
            level = next(legend)
            parts.append(_line([(RIGHT + 12, level), (RIGHT + 36, level)], colour, 2, dashes))
            parts.append(_text(RIGHT + 42, level + 4, f"{name} {label}", "start"))
    return "\n".join([*parts, "</svg>\n"])


def _line(places, colour="#d0d7de", width=1, dashes="none"):
    points = " ".join(f"{x},{y}" for x, y in places)
    stroke = f'stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"'
    return f'<polyline points="{points}" fill="none" {stroke}/>'


def _text(x, y, words, anchor):
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>'
