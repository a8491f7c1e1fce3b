"""One self-contained HTML page on a model and a site's data.

`page.render(model, data, screening)` returns it, given all the data as it was read.
"""
