"""report.html: one page that needs no other file, no network and no script."""

from slotstream.analysis.report.comparison import render_comparison
from slotstream.analysis.report.run import render_report

__all__ = ["render_comparison", "render_report"]
