"""One evaluation for each compound of an archive: in parallel, and kept as they come."""
