"""The formats of workbooks. The `sheets` of each gives `grid.Grid`s, and knows of no table."""
