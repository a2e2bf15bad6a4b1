"""Text tables and workbooks to DataFrames, in one pass that `reading` drives.

1. Cells: `delimited` (with `dialect`, `aligned`) or `workbook` (on `varcomp.io.workbooks`)
   give the columns under the header that `header_search` finds and `heading` reads.
2. Blocks: `cutting` (with `side_by_side`, `titles`) makes a `block.Block` for each paper.
3. Columns: `tidying` (with `numbers`, `filling`, `sequels`) leaves a row for each point, and
   `owners` says whose each column of units or uncertainties is.
4. A tidy table: `stacking` joins the blocks, and `conversion` brings each column to one form.

From the first stage on, each column has its `varcomp.io.headers.Meaning`.
"""
