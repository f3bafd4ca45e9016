"""Turn results into text, JSON, charts, pages and workbooks."""
