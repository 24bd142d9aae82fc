"""A plan or an episode as one web page that works offline. Plotly is loaded only when one is written."""

PAGE_SUFFIX = ".html"
