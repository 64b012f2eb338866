"""report.html: one page that needs no other file, no network and no script."""

from slotstream.analysis.report.comparison import comparison_charts, render_comparison
from slotstream.analysis.report.run import render_report

__all__ = ["comparison_charts", "render_comparison", "render_report"]
