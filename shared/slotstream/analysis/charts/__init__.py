"""Charts as SVG text, for the report and the monitor alike.

They are drawn here rather than by a script in the browser, so that a report with hundreds of
charts is small, opens at once and survives a mail filter. Colours and sizes come from the page's
style sheet, by class.
"""
