"""Pictures and HTML pages. Each picture is a `Scene` of plain shapes, which `svg` or `png` then writes."""

from netdsl.report.drawing.page import html_fragment
from netdsl.report.drawing.saving import CHART_FORMATS, plot, require_format, save_chart

__all__ = ["CHART_FORMATS", "html_fragment", "plot", "require_format", "save_chart"]
