"""Stage 6: tables, maps, figures and the report."""
