"""report.html: every rank sketches its part of the model, and one rank makes the page."""

from ddmortar.results.report.page import render_report
from ddmortar.results.report.sketches import Sketch, Surface, sketch

__all__ = ["Sketch", "Surface", "render_report", "sketch"]
