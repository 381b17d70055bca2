"""A scene as SVG. It has no ids and no style sheet, so any number of them can share a page."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from netdsl.ir.numbers import Floats
from netdsl.report.drawing.scene import WHITE, Box, Line, Polygon, Scene, Shape, Text, legible


def svg_lines(scene: Scene, is_linked: bool = False) -> Iterator[str]:
    """In a picture that `is_linked` to a page, each shape says what it stands for, as `data-about="arc 7"`."""
    size = f'width="{scene.width}" height="{scene.height}"'
    yield (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="{scene.left} {scene.top} {scene.width} '
        f'{scene.height}" role="img" aria-label="{escape(scene.title or "Chart")}" '
        'font-family="Helvetica, Arial, sans-serif" stroke-linejoin="round">'
    )
    yield f'<rect x="{scene.left}" y="{scene.top}" {size} fill="{WHITE}"/>'
    for shape in scene.shapes:
        about = f' data-about="{shape.about[0]} {shape.about[1]}"' if is_linked and shape.about else ""
        yield _element(shape).replace(" ", about + " ", 1)
    yield "</svg>"


def _element(shape: Shape) -> str:
    if isinstance(shape, Polygon):
        return f'<polygon points="{_points(shape.points)}" fill="{shape.fill}"/>'
    if isinstance(shape, Line):
        style = f'fill="none" stroke="{shape.colour}" stroke-width="{shape.width:.3g}"'
        dashes = ' stroke-dasharray="5 4"' * shape.is_dashed
        return _with_tip("polyline", f'points="{_points(shape.points)}" {style}{dashes}', shape.tip)
    if isinstance(shape, Box):
        corner = f'x="{shape.x - shape.width / 2:.1f}" y="{shape.y - shape.height / 2:.1f}"'
        size = f'width="{shape.width:.1f}" height="{shape.height:.1f}" rx="{shape.radius:.3g}"'
        outline = f' stroke="{shape.outline}"' if shape.outline else ""
        return _with_tip("rect", f'{corner} {size} fill="{shape.fill}"{outline}', shape.tip)
    return _text(shape)


def _text(text: Text) -> str:
    style = f'font-size="{text.size:g}" text-anchor="{text.anchor}" fill="{text.colour}"'
    style += (
        ' font-weight="bold"' * text.is_bold
        + f' stroke="{WHITE}" stroke-width="4" paint-order="stroke"' * text.has_halo
    )
    # A label must not hide the tooltip of what lies under it.
    return f'<text x="{text.x:.1f}" y="{text.baseline:.1f}" {style} pointer-events="none">{escape(text.text)}</text>'


def _points(points: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())


def _with_tip(tag: str, attributes: str, tip: str) -> str:
    return f"<{tag} {attributes}><title>{escape(legible(tip))}</title></{tag}>" if tip else f"<{tag} {attributes}/>"
