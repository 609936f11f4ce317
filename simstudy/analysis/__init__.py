"""From stored rows to summaries, performance measures, figures, claims and the report."""
