"""The five papers, as studies that any user could have written. Only configs name these modules."""
