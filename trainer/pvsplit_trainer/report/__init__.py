"""One self-contained HTML page on a model and a site's data.

`page.render(model, data, screening)` returns the page, given all the data as it was read. `report_data.report_data`
with the same arguments holds its figures, `page.page_of` draws them, and `summary.summary_of` gives them to scripts.
"""
