"""Text tables and workbooks to DataFrames.

`reading` passes a `block.Block` through four stages:

1. Cells: `delimited` (with `dialect`, `aligned`) or `workbook` (with `grids`). `header_search`
   finds the header, and `heading` reads it. `frames` takes tables that are in memory already.
2. Blocks: `cutting` (with `side_by_side`) makes one for each paper on a sheet.
3. A row for each point: `tidying`, with `plus_minus`, `conversion`, `filling` and `sequels`.
4. One table: `sheets` chooses, `stacking` joins, and `common_units` (with `companions`) converts.
"""
