"""The board's page, in Bokeh. Each part has a `view`, and a `show` that brings it up to date."""
